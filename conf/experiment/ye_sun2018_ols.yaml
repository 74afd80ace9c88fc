description: "Ye and Sun (2018), Figures 1 and 2: coverage of har and newey in an OLS model"
dgp:
  - {name: ar, start: zero}
  - ma
dgp.rho: [0.25, 0.5, 0.75]
T: 100
method: [newey, har_bartlett, har_parzen, har_qs, har_fourier]
hypothesis: [x1, x2]
reps: 20000
keep: summary
published:
  script: ../../experiments/ye_sun2018/ols.py
  note: >-
    Coverage of 95% intervals for each slope. The article shows these only as figures.
