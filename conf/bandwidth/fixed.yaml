value: 8.0 # S, or K for a series
