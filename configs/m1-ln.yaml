# The paper's M1: an AR(1) base and log-normal spikes
name: m1-ln
memory: 56
initial: estimate
dependence: independent
regimes:
  - {name: base, type: ar1}
  - {name: spike, type: lognormal, shift: q3}
