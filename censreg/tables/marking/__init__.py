"""From raw rows to intervals, by a project's roles and censoring rules."""
