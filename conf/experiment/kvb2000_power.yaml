description: "Kiefer, Vogelsang and Bunzel (2000), Figure 2: local power of the normal and KVB tests"
dgp: {name: ar, regressors: 0, rho: 0.0}
T: 500
alternative: greater
delta: [0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0]
method: [newey, kvb]
reps: 10000
keep: summary
published:
  file: ../../experiments/kvb2000/power.csv
  script: ../../experiments/kvb2000/power.py
  note: >-
    How often KVB's 90% interval covers a false value that the 90% HAC interval covers with
    probability 0.1, computed from the limit distributions. The paper's power curves have no printed
    numbers, so no match is claimed for them.
