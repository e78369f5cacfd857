# Every key that a model file of format 1 can hold. Never edit this file: it stands for users' own.
name: everything
memory: 9
initial: [0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]
dependence: independent
order_by: variance
fixed: [transition]
regimes:
  - {name: a, type: ar1, alpha: 0.5, phi: 0.6, sigma2: 60, clock: observed, regressors: [annual], beta: [1, -1], fixed: [phi]}
  - {name: b, type: normal, mu: 3, sigma2: 200, regressors: [weekend], beta: [2]}
  - {name: c, type: student-t, mu: -3, scale: 9, df: 4}
  - {name: d, type: lognormal, shift: q3, mu: 3, sigma2: 1}
  - {name: e, type: gamma, shift: q1, direction: down, shape: 2, scale: 9}
  - {name: f, type: weibull, shift: 20, shape: 1.2, scale: 40}
  - {name: g, type: pareto, shift: 30, direction: up, shape: 0.3, scale: 50}
transition:
  - &row [0.7, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
  - *row
  - *row
  - *row
  - [0.5, 0.1, 0.1, 0, 0.3, 0, 0]
  - *row
  - *row
drivers:
  - {covariate: relative_demand_lag1, into: [d, g], by_row: false, centre: 0, effects: [0, 0, 0, 0.1, 0, 0, 0.2]}
