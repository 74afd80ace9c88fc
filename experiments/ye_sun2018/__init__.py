"""Ye and Sun (2018), on HAR F and t tests in Stata."""
