title: HAR GMM
description: Ye and Sun's gmmhar, two-step GMM with Hwang and Sun's t, F and J tests
fit: two_step
estimator: fourier
bandwidth: amse
reference: fixed_smoothing
