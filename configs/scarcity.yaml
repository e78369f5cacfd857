# Regimes in dollars, from what a cap pays each day: the one that says when the market is tight
#
# Every value is fixed, so that a label means the same in every region and year. Those that are not
# round were fitted to the five regions of the NEM from 2015 to 2021. Sizes are for a strike of 300.
name: scarcity
measure: cap
initial: stationary
optional_covariates: true
size_prior: 30
ahead: all
regimes:
  - {name: quiet, type: hurdle, zero: 0.984, mu: 0, sigma2: 4, fixed: [zero, mu, sigma2]}
  - {name: unsettled, type: hurdle, zero: 0.781, mu: 0, sigma2: 4, fixed: [zero, mu, sigma2]}
  - {name: tight, type: hurdle, zero: 0.02, mu: 4.24, sigma2: 1.24, fixed: [zero, mu, sigma2]}
transition:
  - [0.980, 0.009, 0.011]
  - [0.056, 0.856, 0.088]
  - [0.491, 0.396, 0.113]
fixed: [transition]
drivers:
  - {covariate: root_time_above_lag1, centre: 0.02, effects: [0, 4.54, 8.48], fixed: true}
  - {covariate: weekend, centre: 0.3, effects: [0, 0.15, -0.83], fixed: true}
