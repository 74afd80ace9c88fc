title: GMM Parzen
description: Conventional two-step GMM with the Parzen kernel and Newey and West's 1994 lag
fit: conventional_gmm
estimator: parzen
bandwidth: newey_west
bandwidth.pilot: 20
bandwidth.whole_lags: true
reference: normal
