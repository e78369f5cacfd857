# The paper's Model 2: two AR(1) processes that differ only in phi
name: model-2
memory: exact
initial: [0.5, 0.5]
regimes:
  - {name: slow, type: ar1, alpha: 0.0, phi: 0.9, sigma2: 1.0}
  - {name: fast, type: ar1, alpha: 0.0, phi: 0.4, sigma2: 1.0}
transition: [[0.6, 0.4], [0.4, 0.6]]
