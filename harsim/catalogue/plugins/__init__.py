"""Users' functions as DGPs, estimators, bandwidth rules and tests."""
