"""The order of a table's rows in time."""
