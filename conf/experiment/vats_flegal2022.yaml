description: "Vats and Flegal (2022), replication files: the coverage of Wald regions with lugsail kernels"
plugins: ../../experiments/vats_flegal2022/plugins.py
dgp: {name: vats_flegal, regressors: 5, regressor_correlation: 0.99, rho: [0.5, 0.7, 0.9]}
T: [500, 1000]
alpha: 0.1
estimator: [bartlett, tukey_hanning, qs]
estimator.lugsail: [none, zero, adapt, over]
bandwidth: andrews
reference: normal
hypothesis: x1 x2 x3 x4 x5
reps: 5000
keep: summary
published:
  file: ../../experiments/vats_flegal2022/coverage.csv
  reps: 1000
  script: ../../experiments/vats_flegal2022/coverage.py
  note: >-
    Coverage of 90% joint regions for five slopes. The published numbers are the saved output of the
    authors' replication files, from 1,000 replications; we have not seen the article. The authors
    repair an estimate that is not positive definite, and we leave that replication out.
