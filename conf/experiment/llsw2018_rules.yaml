description: "Lazarus, Lewis, Stock and Watson (2018), Tables 2 and 3: the constants of the bandwidth rules"
published:
  file: ../../experiments/llsw2018/rules.csv
  carry: [table]
  script: ../../experiments/llsw2018/rules.py
  note: >-
    The constants in S = b_0 T^(1/2) for Newey-West (nw) and K = nu_0 T^(2/3) for the cosine series
    (ewc), computed for m restrictions at the 5% level. The rules guard against an AR(1) with
    coefficient rho_bar, and put the weight kappa on size.
