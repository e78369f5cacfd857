# The paper's M2: an AR(1) base, log-normal spikes and log-normal drops
name: m2-ln
memory: 56
initial: estimate
dependence: independent
regimes:
  - {name: base, type: ar1}
  - {name: spike, type: lognormal, shift: q3}
  - {name: drop, type: lognormal, shift: q1, direction: down}
