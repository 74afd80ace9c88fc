pilot: null # c in the pilot lag c (T/100)^a; null is 4, or 3 after prewhitening
whole_lags: false # as Stata does: round the lag down, cap it at the pilot lag, and set S = lag + 1
