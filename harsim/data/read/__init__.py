"""Read a file, a data frame or arrays into a table whose cells are not yet converted."""
