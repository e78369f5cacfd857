# The paper's Example 3, on which EM-like fails
name: example-3
memory: exact
initial: [1.0, 0.0]
regimes:
  - {name: ar, type: ar1, alpha: 0.0, phi: 0.95, sigma2: 0.2}
  - {name: noise, type: normal, mu: 2.0, sigma2: 1.0}
transition: [[0.5, 0.5], [0.2, 0.8]]
