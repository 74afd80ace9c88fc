description: "NBER Summer Institute (2008), lecture 9: lag and spectral windows, kernels and the m* table"
