description: Size and power of three tests under AR and MA dependence
grid: # not a full factorial: each entry is crossed with the keys outside the grid
  - {dgp: ar, dgp.rho: [0.5, 0.9], T: [100, 200]}
  - {dgp: ma, dgp.rho: 0.7, T: 100}
delta: [0, 2]
hypothesis: [x1, joint]
method:
  - newey
  - har_fourier
  - label: QS
    estimator: qs
    bandwidth: {name: fixed_b, b: [0.1, 0.2]}
reps: 2000
