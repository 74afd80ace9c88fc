description: "Lazarus, Lewis, Stock and Watson (2018), Table 1: the size of Newey-West and EWC tests"
dgp:
  name: ar
  regressors: 1
  # The square roots of 0.3, 0.5 and 0.7, which are the autocorrelations of the score.
  rho: [0.5477225575051661, 0.7071067811865476, 0.8366600265340756]
T: 200
method: # the bandwidths of the authors' code
  - {label: nw_textbook, estimator: bartlett, bandwidth: {name: fixed, value: 6}, reference: normal}
  - {label: nw_fixed_b, estimator: bartlett, bandwidth: {name: fixed, value: 20}}
  - {label: ewc, estimator: cosine, bandwidth: {name: fixed, value: 14}}
null_imposed: [false, true]
reps: 100000
keep: summary
published:
  file: ../../experiments/llsw2018/table1.csv
  reps: 100000
  carry: [rho]
  script: ../../experiments/llsw2018/table1.py
  note: >-
    Rejection rates of a true null at the 5% level. rho is the autocorrelation of the score, the
    square of dgp.rho. The simulated rows have the bandwidths of the authors' code, not of their
    text. The rows whose measure is `value` are computed from the Edgeworth expansion for a mean,
    with S = 19 and K = 14.
