"""Read a paper's folder: its study file, its printed numbers and its script."""
