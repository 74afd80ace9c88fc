L: 3 # leads and lags in the average
regressors: 2 # all endogenous
instruments: 4 # counting the constant
