description: "Kiefer, Vogelsang and Bunzel (2000), Figure 2: local power of the normal and KVB tests"
dgp: {name: ar, regressors: 0, rho: 0.0}
T: 500
alternative: greater
delta: [0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0]
method: [newey, kvb]
reps: 10000
keep: summary
