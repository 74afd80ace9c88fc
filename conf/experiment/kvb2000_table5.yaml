description: "Kiefer, Vogelsang and Bunzel (2000), Table V: the size of F* and QS tests at T = 256"
dgp: {name: ar, regressors: 4, orthonormal: true, rho: [-0.5, -0.3, 0.0, 0.3, 0.5, 0.7, 0.9, 0.95]}
T: 256
method:
  - kvb
  - {name: andrews, label: qs}
  - {name: andrews_monahan, label: qs_prewhitened}
hypothesis: [x1, x1 x2, x1 x2 x3, x1 x2 x3 x4]
reps: 10000
keep: summary
published:
  file: ../../experiments/kvb2000/table5.csv
  reps: 2000
  carry: [q]
  script: ../../experiments/kvb2000/table5.py
  note: >-
    Rejection rates of a true null at the 5% level. The paper has 2,000 replications.
