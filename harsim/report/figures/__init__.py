"""Figures of results. The experiments draw theirs with the same `Sheet`."""
