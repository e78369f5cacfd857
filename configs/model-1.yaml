# The paper's Model 1: an AR(1) process and white noise
name: model-1
memory: exact
initial: [0.5, 0.5]
regimes:
  - {name: ar, type: ar1, alpha: 0.0, phi: 0.75, sigma2: 1.0}
  - {name: noise, type: normal, mu: 0.0, sigma2: 1.0}
transition: [[0.9, 0.1], [0.1, 0.9]]
