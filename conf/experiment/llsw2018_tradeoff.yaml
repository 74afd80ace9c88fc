description: "Lazarus, Lewis, Stock and Watson (2018), Figures 1, 4 and 5: size against power loss"
grid:
  - # Figure 1: a mean, with a range of bandwidths
    dgp: &mean {name: ar, regressors: 0, rho: 0.7}
    T: 200
    delta: &near [0.0, 2.0, 2.25, 2.5, 2.75, 3.0, 3.25]
    method:
      - &nw {label: nw, estimator: bartlett, bandwidth: {name: fixed, value: [8, 12, 16, 20, 30, 40, 60, 100]}}
      - &ewc {label: ewc, estimator: cosine, bandwidth: {name: fixed, value: [4, 6, 8, 11, 14, 20, 28, 40]}}
      - {label: nw_textbook, estimator: bartlett, bandwidth: {name: fixed, value: 6}}
      - kvb
  - # Figure 4: a mean, with the recommended rules
    dgp: *mean
    T: [50, 100, 200, 400, 800]
    delta: *near
    method:
      - {label: nw_rule, name: llsw_nw}
      - {label: ewc_rule, name: llsw_ewc}
  - # Figure 5: a slope, whose score has the autocorrelation 0.7
    dgp: &slope {name: ar, regressors: 1, rho: 0.8366600265340756}
    T: 200
    delta: &far [0.0, 2.0, 2.5, 3.0, 3.5, 4.0, 6.0]
    null_imposed: [false, true]
    method: [*nw, *ewc]
  - {dgp: *slope, T: 200, delta: *far, method: oracle}
conditional: true
reps: 20000
keep: summary
published:
  script: ../../experiments/llsw2018/tradeoff.py
  note: >-
    The size of 5% tests, and their largest loss of size-adjusted power against the oracle. The
    rates for a mean are exact, and those for a slope are simulated. The article shows these only as
    figures.
