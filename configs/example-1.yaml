# The paper's Example 1: two dependent AR(1) regimes
name: example-1
memory: exact
dependence: dependent
initial: [0.5, 0.5]
regimes:
  - {name: low, type: ar1, alpha: 0.0, phi: 0.6, sigma2: 1.0}
  - {name: high, type: ar1, alpha: 1.0, phi: 0.9, sigma2: 1.0}
transition: [[0.9, 0.1], [0.1, 0.9]]
