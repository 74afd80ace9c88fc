title: Fama-MacBeth
description: A t test on a panel's estimates from each period alone, with t(T - 1) values
estimator: ibragimov_muller
estimator.by: time
reference: fixed_smoothing
