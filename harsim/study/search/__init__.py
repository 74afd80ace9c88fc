"""A search between the points of a grid, as a loop over small studies that are not stored."""
