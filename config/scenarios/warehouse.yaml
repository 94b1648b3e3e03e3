# Three robots and a person among the racks of a 40 x 24 m warehouse.
# The radios read long, the racks block the line of sight, and odometry drifts.
dimensions: 2
anchors:
  "101": [0, 0, 4.0]
  "102": [20, 0, 4.5]
  "103": [40, 0, 4.0]
  "104": [40, 12, 3.5]
  "105": [40, 24, 4.0]
  "106": [20, 24, 4.5]
  "107": [0, 24, 4.0]
  "108": [0, 12, 3.5]
  "109": [20, 12, 6.0]
walls:
  - [7, 8, 16, 8]
  - [24, 8, 33, 8]
  - [7, 16, 16, 16]
  - [24, 16, 33, 16]
nodes:
  forklift:
    path: [[4, 4], [19, 4], [19, 11], [4, 11]]
    speed: 1.8
    tags: {"1": [0.8, 0, 1.8], "2": [-0.8, 0, 1.8]}
    odometry: {}
  amr:
    path: [[36, 20], [21.5, 20], [21.5, 13], [36, 13]]
    speed: 1.5
    tags: {"3": [0, 0, 0.4]}
    odometry: {}
  tugger:
    path: [[23, 4], [36, 4], [36, 11], [23, 11]]
    speed: 1.5
    tags: {"4": [0, 0, 1.0]}
  picker:
    path: [[17.5, 20], [4, 20], [4, 13], [12, 14], [18, 13]]
    speed: 1.3
    tags: {"5": [0, 0, 1.4]}
radio:
  reach: 28
  sigma: 0.07
  scale: 1.01
  offset: 0.1
  bias: 0.04
  nlos: 0.6
  outliers: 0.02
  dropouts: 0.05
  delay: 0.01
