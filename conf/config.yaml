# The defaults of every study. docs/studies.md describes each key.
cell:
  dgp: ar
  T: 100
  alpha: 0.05
  delta: 0.0
  delta_unit: default # or simulated, or coefficient
  alternative: two_sided
  seed: 0
  common_draws: false # true gives all values of the DGP's parameters the same shocks

method:
  model: linear # the sample's own regression
  test: null # a test that needs no long-run variance; null is the Wald test
  estimator: bartlett
  bandwidth: null # the estimator's own default rule
  reference: fixed_smoothing
  fit: one_step
  small_sample: false
  null_imposed: false
  on_failure: drop # or reject, or accept
  critical_factor: 1.0 # multiplies the critical value of the statistic, such as t squared

run:
  reps: null # 10,000, or a cap of 1,000,000 with target_mcse
  target_mcse: null
  conditional: false
  on_error: stop # or fail, to count a replication in which a plug-in raises as failed
  keep: replications
  output: null # results/ and the name of the study
  prune: false
  n_jobs: null # every core, unless the study is too small to gain from that
  backend: local
  backend.address: null
  search.maximize: null # a column of the summary, over the keys that are given as intervals
  search.minimize: null
  search.solve: null # a column that is to equal search.target
  search.target: null
