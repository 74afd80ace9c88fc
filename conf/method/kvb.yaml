title: KVB
description: Kiefer, Vogelsang and Bunzel's test, Bartlett with no truncation and fixed-b values
estimator: bartlett
bandwidth: fixed_b
bandwidth.b: 1.0
reference: fixed_smoothing
