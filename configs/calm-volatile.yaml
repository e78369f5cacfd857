# A calm and a volatile AR(1) base, and log-normal spikes
name: calm-volatile
order_by: variance
regimes:
  - {name: calm, type: ar1}
  - {name: volatile, type: ar1}
  - {name: spike, type: lognormal, shift: q3}
