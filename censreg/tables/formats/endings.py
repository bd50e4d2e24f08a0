def ends_mid_line(path):
    return False
