description: "Yang and Vogelsang (2018): bias, size and power of the Bartlett, Okui and A-matrix estimators"
dgp: {name: ar, regressors: 0, rho: [0.0, 0.5, 0.8, 0.9]}
T: 100
delta: [0.0, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0]
estimator: [bartlett, okui, a_matrix]
bandwidth: {name: fixed_b, b: [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9]}
reps: 20000
keep: summary
published:
  script: ../../experiments/yang_vogelsang2018/bandwidths.py
  note: >-
    bias is the estimate's, as a share of the true long-run variance. size, power and adjusted_power
    are those of two-sided 5% tests, with the alternative 3 standard deviations away. fallback is
    how often the A-matrix estimate is not positive. In the table tradeoff, power_loss is the
    largest shortfall of size-adjusted power from the oracle's. The part of the paper that we could
    read prints no numbers, and the design is ours.
