M: null # autocovariances corrected; null is S, rounded up
