"""The same tests on a user's data: files, formulas and results."""
