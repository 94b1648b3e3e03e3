# Eighty static sensors in a 60 m field. Most reach an anchor only through other sensors.
dimensions: 2
anchors:
  "101": [0, 0, 0]
  "102": [60, 0, 0]
  "103": [60, 60, 0]
  "104": [0, 60, 0]
  "105": [30, 30, 0]
nodes:
  "1": {count: 80, speed: 0}
radio:
  rate: 1
  reach: 19
  sigma: 0.1
  outliers: 0.01
  dropouts: 0.1
duration: 30
