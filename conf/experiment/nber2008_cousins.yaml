description: "NBER Summer Institute (2008), lecture 9: the size of KVB and its cousins, in designs of our own"
grid:
  - {dgp: ar, T: 200, dgp.rho: [0.0, 0.5, 0.7, 0.8, 0.9, 0.95]}
  - {dgp: ar, T: 200, dgp.rho: 0.0, dgp.break_date: 0.9, dgp.volatility_ratio: [1, 2, 4, 8, 16]}
  - {dgp: panel, T: 50, dgp.rho: 0.8, dgp.units: [2, 3, 5, 10]}
dgp.regressors: [0, 1]
method:
  - kvb
  - {label: cosine, estimator: cosine, bandwidth: {name: fixed, value: 8}}
  - {label: cluster, estimator: cluster}
  - {label: ibragimov_muller, estimator: ibragimov_muller}
reps: 20000
keep: summary
published:
  script: ../../experiments/nber2008/cousins.py
  note: >-
    Rejection rates of a true null at the 5% level, for a mean and for a slope. The lecture
    describes these tests but prints no simulation of them.
