description: "NBER Summer Institute (2008), lecture 9: lag and spectral windows, kernels and the m* table"
published:
  file: ../../experiments/nber2008/m_star.csv
  script: ../../experiments/nber2008/windows.py
  note: >-
    The table of m* = c T^(1/3). The lecture rounds the leading factor to 1.82, then rounds c, then
    floors the lags, and `simulated` takes the same steps. `unrounded` is the rule with no rounding
    before the floor, as bandwidth=nber applies it. The windows and the kernels are figures with no
    printed numbers, so no match is claimed for them.
