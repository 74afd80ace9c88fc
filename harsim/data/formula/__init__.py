"""Formulas, and the columns that their terms stand for."""
