"""What censreg adds to the paper's sweep."""
