"""Long-run variance estimators."""
