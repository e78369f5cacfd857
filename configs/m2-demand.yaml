# The paper's M2, with the chances of spikes and drops driven by demand
name: m2-demand
regimes:
  - {name: base, type: ar1}
  - {name: spike, type: lognormal, shift: q3}
  - {name: drop, type: lognormal, shift: q1, direction: down}
drivers: [relative_demand]
