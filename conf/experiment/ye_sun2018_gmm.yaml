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
