innovations: normal # or t, skewed (a centred chi-squared)
df: 5.0 # of the t or chi-squared innovations
arch: 0.0 # GARCH(1,1): the weight on the last squared innovation
garch: 0.0 # GARCH(1,1): the weight on the last variance
volatility_ratio: 1.0 # the error's standard deviation after the break over that before it
break_date: 0.5 # as a share of T
