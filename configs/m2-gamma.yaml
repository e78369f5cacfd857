# The paper's M2: an AR(1) base, Gamma spikes and log-normal drops
name: m2-gamma
memory: 56
initial: estimate
dependence: independent
regimes:
  - {name: base, type: ar1}
  - {name: spike, type: gamma, shift: q3}
  - {name: drop, type: lognormal, shift: q1, direction: down}
