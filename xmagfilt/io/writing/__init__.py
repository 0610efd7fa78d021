"""Writing grids, volumes, tables and lines. `saving` picks the writer by the file's ending."""
