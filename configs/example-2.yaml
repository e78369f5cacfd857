# The paper's Example 2: the same two regimes, independent
name: example-2
memory: exact
initial: [0.5, 0.5]
regimes:
  - {name: low, type: ar1, alpha: 0.0, phi: 0.6, sigma2: 1.0}
  - {name: high, type: ar1, alpha: 1.0, phi: 0.9, sigma2: 1.0}
transition: [[0.9, 0.1], [0.1, 0.9]]
