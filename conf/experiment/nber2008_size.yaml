description: "NBER Summer Institute (2008), lecture 9: the size of 10% tests of a mean, by lag length"
dgp: {name: ar, regressors: 0, rho: [0.0, 0.25, 0.5, 0.75, 0.9, 0.95]}
T: 250
alpha: 0.1
reference: normal
method:
  - {label: m_hat, estimator: bartlett, bandwidth: nber}
  - {label: ar1, estimator: {name: varhac, order: 1}}
  - {label: m_hat_prewhitened, estimator: {name: bartlett, prewhiten: true}, bandwidth: nber}
  - {label: m_star, estimator: bartlett, bandwidth: {name: nber, phi: "${dgp.rho}"}}
  - {label: twice_m_star, estimator: bartlett, bandwidth: {name: nber, phi: "${dgp.rho}", multiple: 2}}
reps: 50000
keep: summary
published:
  file: ../../experiments/nber2008/size.csv
  allowance: 0.015 # for the rounding and the unknown Monte Carlo error of the lecture
  script: ../../experiments/nber2008/size.py
  note: >-
    Rejection rates of a true null at the 10% level, with normal critical values.
