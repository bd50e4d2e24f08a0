"""Each flow's result in words, for the terminal and for Prefect's UI alike."""
