# The paper's M1: an AR(1) base and Gamma spikes
name: m1-gamma
memory: 56
initial: estimate
dependence: independent
regimes:
  - {name: base, type: ar1}
  - {name: spike, type: gamma, shift: q3}
