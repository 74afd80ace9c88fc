defaults: [_self_, _shocks]
rho: 0.5
start: stationary # or zero
regressors: 2 # all endogenous
instruments: 4 # counting the constant
