"""Reproductions of published results, one folder per paper, and the benchmark."""
