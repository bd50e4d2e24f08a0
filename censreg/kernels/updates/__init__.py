"""Updates of the rows given the parameters: their open cells and their components."""
