measure: cap
size_prior: 10
optional_covariates: true
initial: [0.9, 0.1]
regimes:
  - {name: low, type: hurdle, zero: 0.9, mu: 0, sigma2: 3, fixed: [zero, mu, sigma2]}
  - {name: high, type: hurdle, zero: 0.1, mu: 4, sigma2: 1}
transition: [[0.9, 0.1], [0.5, 0.5]]
drivers:
  - {covariate: root_time_above_lag1, centre: 0, effects: [0, 5], fixed: true}
