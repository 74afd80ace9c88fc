pilot: null # c in the pilot lag c (T/100)^a; null is 4, or 3 after prewhitening
# true is as in Stata: cap the lag at the pilot lag, floor it (not for QS), and add 1.
# uncapped is as in R's NeweyWest: floor it and add 1.
whole_lags: false
