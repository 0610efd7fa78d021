"""Reading grids. `opening` holds `open_grid` and the table of readers, one to a format."""
