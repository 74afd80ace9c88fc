horizon: 1
lags: 0 # further lags of y among the regressors; 1 is the lag-augmented projection of an AR(1)
