"""A study's settings, from files, overrides and keywords."""
