"""Monte Carlo studies of heteroskedasticity- and autocorrelation-robust inference."""
