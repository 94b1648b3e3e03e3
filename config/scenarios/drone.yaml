# A drone in a hall, in three dimensions, with anchors on the floor and under the roof.
dimensions: 3
anchors:
  "101": [0, 0, 0.2]
  "102": [12, 0, 5.0]
  "103": [12, 10, 0.2]
  "104": [0, 10, 5.0]
  "105": [0, 0, 5.0]
  "106": [12, 0, 0.2]
  "107": [12, 10, 5.0]
  "108": [0, 10, 0.2]
area: {x: [1, 11], y: [1, 9], z: [0.5, 4.5]}
nodes:
  "1": {speed: 1.5}
radio:
  rate: 20
  sigma: 0.08
  bias: 0.04
  outliers: 0.01
  dropouts: 0.05
