# A market file, with a key of each kind.
sources: [prices-of-the-*.csv]
start: 2018-02
end: 2018-03-31
timezone: +10:00
holidays: [2018-02-01, 2018-03-12]
price-floor: -1000
price-cap: 14200
