title: LLSW NW
description: Lazarus, Lewis, Stock and Watson's Newey-West test with fixed-b values
estimator: bartlett
bandwidth: llsw
reference: fixed_smoothing
