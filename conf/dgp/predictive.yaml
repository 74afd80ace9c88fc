rho: 0.95 # of the predictor
start: stationary # or zero
correlation: -0.9 # between the return and the shock to the predictor
horizon: 1 # the number of returns summed
