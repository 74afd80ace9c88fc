defaults: [_self_, _shocks]
regressors: 2 # besides the constant; 0 is the location model
heteroskedastic: false # multiply the error by |x1|
orthonormal: false # demean and rotate the regressors so that X'X/T = I
