# Two vehicles in a 200 m tunnel: one dimension, anchors under the roof.
dimensions: 1
anchors:
  "101": [0, 0, 3]
  "102": [50, 0, 3]
  "103": [100, 0, 3]
  "104": [150, 0, 3]
  "105": [200, 0, 3]
height: 1.0
nodes:
  "1": {path: [[10], [190]], speed: 3, pause: 2}
  "2": {path: [[160], [40]], speed: 2, pause: 2}
radio:
  reach: 80
  sigma: 0.1
  bias: 0.03
  outliers: 0.01
  dropouts: 0.05
