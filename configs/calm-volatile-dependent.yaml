# Calm and volatile regimes that each continue from the last price, even after a spike
name: calm-volatile-dependent
dependence: dependent
order_by: variance
regimes:
  - {name: calm, type: ar1}
  - {name: volatile, type: ar1}
  - {name: spike, type: lognormal, shift: q3}
