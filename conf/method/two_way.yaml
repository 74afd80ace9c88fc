title: Two-way clustering
description: A panel's errors clustered by unit and by time, with t(min(N, T) - 1) values
estimator: cluster
estimator.by: both
reference: fixed_smoothing
