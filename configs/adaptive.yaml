# Base, spike and drop regimes that follow recent prices and volatility: the default of forecasts
name: adaptive
trend: adaptive
memory: 14
optional_covariates: true
calibrated: true
ahead: all
regimes:
  - name: base
    type: ar1
    regressors:
      - surprise_closing_price_lag1
      - surprise_late_price_lag1
      - surprise_mean_price_lag1
      - surprise_late_demand_lag1
  - {name: spike, type: lognormal, shift: q3}
  - {name: drop, type: lognormal, shift: q1, direction: down}
drivers: [surprise_closing_price_lag1]
