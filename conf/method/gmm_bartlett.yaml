title: GMM Bartlett
description: Conventional two-step GMM with the Bartlett kernel and Newey and West's 1994 lag
fit: conventional_gmm
estimator: bartlett
bandwidth: newey_west
bandwidth.pilot: 20
bandwidth.whole_lags: true
reference: normal
