description: Bartlett, QS and cosine over their bandwidths, in the design of Lazarus et al. (2018)
dgp: {name: ar, regressors: 0, rho: 0.7}
T: 200
delta: range(0,5.25,0.25)
delta_unit: simulated
method:
  - {estimator: bartlett, bandwidth: {name: fixed_b, b: [0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 1.0]}}
  - {estimator: qs, bandwidth: {name: fixed_b, b: [0.03, 0.05, 0.08, 0.12, 0.2]}}
  - {estimator: cosine, bandwidth: {name: fixed, value: [4, 6, 8, 14, 20, 32]}}
reps: 200 # Few are needed, because every rate here is known exactly.
keep: summary
