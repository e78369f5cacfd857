format: 1
positions:
  - name: farm
    region: SA1
    generation: profile-of-the-book.csv
    column: sent
    time-column: when
    where: {site: [north, south]}
    unit: kWh
    stamps: end
    timezone: Australia/Adelaide
    date-order: dmy
    decimal: comma
    encoding: utf-8
    scale: 2
    loss-factor: 0.9
    price: 50
  - {name: homes, region: SA1, load: demand, scale: 0.01, price: 120, period: 2023-02}
  - {name: swap, region: SA1, swap: -3, price: 95, period: [2023Q1, FY2024]}
  - {name: evenings, region: SA1, swap: 5, hours: evening, price: 160}
  - {name: caps, region: SA1, cap: 10, strike: 60, price: 12, period: 2023}
