"""Data-generating processes. They draw samples and know nothing of estimators."""
