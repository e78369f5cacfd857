# Calm and volatile bases that move with demand, and spikes driven by it
name: calm-volatile-demand
order_by: variance
regimes:
  - {name: calm, type: ar1, regressors: [weekend, relative_demand]}
  - {name: volatile, type: ar1, regressors: [weekend, relative_demand]}
  - {name: spike, type: lognormal, shift: q3}
drivers:
  - {covariate: relative_demand, into: [spike]}
