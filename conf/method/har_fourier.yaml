title: HAR Fourier
description: Ye and Sun's har with the Fourier series
estimator: fourier
bandwidth: testing_optimal
reference: fixed_smoothing
