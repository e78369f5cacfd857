# A small retailer in the sample's region. Its profiles are simulated, as the prices are.
format: 1
positions:
  - {name: homes, region: SIM1, load: demand, scale: 0.02, price: 105}
  - {name: shops, region: SIM1, load: SIMULATED_shops.csv.gz, price: 110}
  - {name: solar, region: SIM1, generation: SIMULATED_farm.csv.gz, price: 55}
  - {name: swap, region: SIM1, swap: 10, price: 90, period: FY2020}
  - {name: caps, region: SIM1, cap: 5, strike: 300, price: 8, period: 2020Q1}
  - {name: store, region: SIM1, battery: 5, mwh: 10, wear: 10, period: 2019-07-01..2034-06-30}
