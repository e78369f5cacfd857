name: with-inputs
trend: adaptive
calibrated: true
ahead: [wind, demand]
regimes:
  - {name: base, type: ar1}
  - {name: spike, type: lognormal, shift: q3}
