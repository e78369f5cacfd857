# Base, spike and drop regimes with no autoregression: a plain hidden Markov model
name: hmm
regimes:
  - {name: base, type: normal}
  - {name: spike, type: lognormal, shift: q3}
  - {name: drop, type: lognormal, shift: q1, direction: down}
