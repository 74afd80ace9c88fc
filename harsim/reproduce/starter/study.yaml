# To run this paper: harsim reproduce path/to/this/folder
description: "Four cells of Kiefer, Vogelsang and Bunzel (2000), Table V, for each of two tests"

# The printed numbers, and the replications that the paper used.
published: {file: published.csv, reps: 2000}

# The rest is an ordinary study. Its paths are relative to this file.
plugins: plugins.py
dgp: {name: ar, regressors: 4, orthonormal: true, rho: [-0.3, 0.0, 0.5, 0.7]}
T: 256
hypothesis: x1
method:
  - {label: kvb, estimator: triangle, bandwidth: {name: fixed_b, b: 1.0}}
  - {label: qs, name: andrews}
reps: 2000
