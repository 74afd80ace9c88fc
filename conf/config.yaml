# The defaults of every study. docs/studies.md describes each key.
cell:
  dgp: ar
  T: 100
  alpha: 0.05
  delta: 0.0
  alternative: two_sided
  seed: 0

method:
  estimator: bartlett
  bandwidth: null # the estimator's own default rule
  reference: fixed_smoothing
  fit: one_step
  small_sample: false
  null_imposed: false

run:
  reps: null # 10,000, or a cap of 1,000,000 with target_mcse
  target_mcse: null
  keep: replications
  output: null # results/ and the name of the study
  prune: false
  n_jobs: null # every core, unless the study is too small to gain from that
  backend: local
  backend.address: null
