description: Eight tests of a mean, over persistence, sample size and the form of dependence
dgp: [ar, ma]
dgp.regressors: 0
dgp.rho: [0.0, 0.3, 0.5, 0.7]
T: [100, 200]
delta: [0, 1, 2, 3]
method: [newey, andrews, andrews_monahan, kvb, llsw_nw, llsw_ewc, har_qs, har_fourier]
reps: 2000
conditional: true
keep: summary
