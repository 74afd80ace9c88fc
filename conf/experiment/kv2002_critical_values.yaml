description: "Kiefer and Vogelsang (2002), Table I: the distribution of t* and F*, and convergence to it"
dgp: {name: ar, regressors: 0, rho: [0.0, 0.5, 0.8]}
T: [10, 25, 50, 100, 250, 500]
alpha: [0.2, 0.1, 0.05, 0.02] # the two-sided levels of Table I
method: kvb
reps: 20000
keep: summary
published:
  file: ../../experiments/kv2002/table1.csv
  script: ../../experiments/kv2002/critical_values.py
  note: >-
    Quantiles of t*, computed by numerical integration. f_star gives the critical values of F* =
    Wald / q by level. The paper prints no numbers for those or for the figures, so no match is
    claimed for them.
