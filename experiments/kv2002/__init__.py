"""Kiefer and Vogelsang (2002), on the Bartlett kernel without truncation."""
