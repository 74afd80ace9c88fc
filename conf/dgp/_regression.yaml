defaults: [_self_, _shocks]
regressors: 2 # besides the constant; 0 is the location model
constant: true
regressor_rho: null # makes the regressors AR(1) with this coefficient; null follows the error
regressor_correlation: 0.0 # c gives regressors i and j the correlation c^|i-j|
heteroskedastic: false # true multiplies the error by |x1|, and sum by the regressors' absolute sum
orthonormal: false # demean and rotate the regressors so that X'X/T = I
