"""The benchmark's studies, all from Ye and Sun (2018) at rho = 0.5."""

T = 100
RHO = 0.5
LAGS = 4

OLS = {"dgp": "ar", "dgp.rho": RHO, "dgp.start": "zero", "T": T}
NEWEY_WEST = OLS | {"method": "newey"}
METHODS = ["newey", "har_bartlett", "har_parzen", "har_qs", "har_fourier"]
FIVE_METHODS = OLS | {"method": METHODS}

# The peers share no automatic lag, so the lag is fixed for all.
KERNEL_GMM = {
    "dgp": "ar_iv",
    "dgp.rho": RHO,
    "dgp.instruments": 5,
    "T": T,
    "method": "gmm_bartlett",
    "bandwidth": "fixed",
    "bandwidth.value": LAGS + 1,
}
