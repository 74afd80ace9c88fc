defaults: [_self_, ar]
units: 5
spread: 1.0 # the last unit's error standard deviation over the first's
error_sd: 1.0 # the error's standard deviation
unit_share: 0.0 # the share of the error's variance that is an effect of its unit
time_share: 0.0 # the share that is an effect of its period
time_rho: 0.0 # the AR(1) coefficient of the time effects
regressor_unit_share: null # null follows the error
regressor_time_share: null
