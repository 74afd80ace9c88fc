file: null # CSV, TSV, Stata, Excel or Parquet
formula: null # as for har; it may end with "if ..." and ", noconstant"
order: aic # of the VAR; or bic, or a number
time: null
close_gaps: false
encoding: null
decimal: null # point or comma
sheet: null
date_order: null # dmy or mdy
missing: [] # further codes for a missing value, such as -99.99
