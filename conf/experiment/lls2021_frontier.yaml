description: "Lazarus, Lewis and Stock (2021), Table I and Theorem 5: the frontier of size and power"
published:
  file: ../../experiments/lls2021/frontier.csv
  script: ../../experiments/lls2021/frontier.py
  note: >-
    Table I is the power that the Fourier series test (ewp) with B terms loses to the QS test of the
    same size. Theorem 5 gives the constant of each test's frontier. All are computed, for m
    restrictions at the 5% level.
