defaults: [_self_, _regression]
rho: 0.5
start: stationary # or zero
