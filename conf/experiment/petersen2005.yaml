description: "Petersen (2005), Tables 1 to 7: standard errors in a panel with firm and time effects"
dgp: {name: panel, units: 500, regressors: 1, error_sd: 2, rho: 0}
dgp.regressor_unit_share: 0
dgp.regressor_time_share: 0
T: 10
grid:
  - dgp.regressor_unit_share: &shares [0, 0.25, 0.5, 0.75] # Tables 1 and 2
    dgp.unit_share: *shares
    method:
      - &ols {label: OLS, name: ols}
      - &by_firm {label: Clustered by firm, estimator: cluster, small_sample: true}
      - &fama_macbeth {label: Fama-MacBeth, name: fama_macbeth}
  - dgp.regressor_time_share: *shares # Tables 3 and 4
    dgp.time_share: *shares
    method:
      - *ols
      - {label: Clustered by year, estimator: cluster, estimator.by: time, small_sample: true}
      - *fama_macbeth
  - grid: # Tables 5 and 6
      - {dgp.regressor_unit_share: 0.25, dgp.regressor_time_share: [0.25, 0.5], grid: &of_errors [
          {dgp.unit_share: 0.25, dgp.time_share: [0.25, 0.5]}, {dgp.unit_share: 0.5, dgp.time_share: 0.25}]}
      - {dgp.regressor_unit_share: 0.5, dgp.regressor_time_share: 0.25, grid: *of_errors}
    method:
      - {label: Year dummies, name: ols, model: {name: fixed_effects, effects: time}}
      - label: Year dummies clustered
        model: {name: fixed_effects, effects: time}
        estimator: cluster
        small_sample: true
      - *fama_macbeth
  - grid: # Table 7
      - {dgp.regressor_unit_share: 0.25, dgp.unit_share: 0.25, dgp.rho: [0, 0.75]}
      - {dgp.rho: 0.75}
      - {dgp.regressor_unit_share: 0.5, dgp.unit_share: 0.5, dgp.rho: 0.5}
    method:
      - *ols
      - *by_firm
      - {label: Firm dummies, name: ols, model: fixed_effects}
      - {label: Firm dummies clustered, model: fixed_effects, estimator: cluster, small_sample: true}
      - *fama_macbeth
reps: 5000
keep: summary
published:
  file: ../../experiments/petersen2005/tables.csv
  reps: 5000
  carry: [table]
  script: ../../experiments/petersen2005/errors.py
  note: >-
    The bias and standard deviation of a slope, and the mean of its standard error, with 500 firms and
    10 years. The published numbers are from a text copy of the working paper; we have not seen the
    article of 2009.
