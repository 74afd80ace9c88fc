description: "Yang and Vogelsang (2018): bias, size and power of the Bartlett, Okui and A-matrix estimators"
dgp: {name: ar, regressors: 0, rho: [0.0, 0.5, 0.8]}
T: 100
delta: [0.0, 3.0]
estimator: [bartlett, okui, a_matrix]
bandwidth: {name: fixed_b, b: [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9]}
reps: 20000
keep: summary
