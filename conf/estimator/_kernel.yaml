prewhiten: false # with a VAR(1)
cap: 0.97 # on that VAR's singular values; null for none
divisor: T # of the autocovariances; or T-j
lugsail: none # or zero, adapt or over, which offset the downward bias
panel: summed # a panel's scores are summed over its units; or within_units, or two_way
