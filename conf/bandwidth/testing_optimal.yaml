tau: 1.15 # the size tolerated, as a multiple of alpha
