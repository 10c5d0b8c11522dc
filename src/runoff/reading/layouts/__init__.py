"""Finding the tables on a grid, and bringing each layout to a record for each cell."""
