pilot: null # c in the pilot lag c (T/100)^a; null is 4, or 3 after prewhitening
whole_lags: false # as Stata does: cap the lag at the pilot lag, floor it (not for QS), and add 1
