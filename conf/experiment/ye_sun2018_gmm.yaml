description: "Ye and Sun (2018), Figures 3 to 6: coverage of gmmhar and conventional two-step GMM"
dgp:
  - {name: ar_iv, rho: [-0.5, 0.5, 0.8]}
  - cma
dgp.instruments: [3, 4, 5]
T: 100
method: [gmmhar, gmm_bartlett, gmm_parzen, gmm_qs]
hypothesis: [x1, x2]
reps: 10000
keep: summary
published:
  script: ../../experiments/ye_sun2018/gmm.py
  note: >-
    Coverage of 95% intervals for each slope. The article shows these only as figures. larger_k
    repeats gmmhar on the same draws with 1.75 times the K of the article's formula.
