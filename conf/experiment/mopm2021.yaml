description: "Montiel Olea and Plagborg-Møller (2021), Table 1: intervals for an AR(1) impulse response"
plugins: ../../experiments/mopm2021/plugins.py
dgp: {name: ar, regressors: 0, start: zero, rho: [0, 0.5, 0.95, 1]}
T: 240
alpha: 0.1
model.horizon: [1, 6, 12, 36, 60]
method:
  - {label: LP-LA, name: white, reference: normal, model: projection, model.lags: 1}
  - label: LP
    model: projection
    estimator: cosine
    bandwidth: fixed
    bandwidth.value: ${eval:'round(0.4 * (${T} - ${model.horizon}) ** (2 / 3))'}
    small_sample: true
  - {label: AR, name: white, reference: normal, model: autoregression}
reps: 10000
keep: summary
published:
  file: ../../experiments/mopm2021/table1.csv
  reps: 5000
  script: ../../experiments/mopm2021/table1.py
  note: >-
    Coverage and median length of 90% intervals for the response of an AR(1) series. The published
    numbers are from the manuscript of December 2020. Its three bootstrap columns are left out.
