"""Comparisons and trade-offs between methods, computed from stored results as data frames."""
