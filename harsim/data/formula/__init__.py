"""Parse a formula and compute the value of each of its terms."""
