"""Kiefer, Vogelsang and Bunzel (2000), Simple Robust Testing of Regression Hypotheses."""
