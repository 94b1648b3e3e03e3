# Eight robots that range only to each other. With no anchors the result is their shape,
# so compare it with `netloc evaluate --align`.
dimensions: 2
area: {x: [0, 20], y: [0, 20]}
nodes:
  "1": {count: 8, speed: 0.5, roam: 4}
radio:
  sigma: 0.05
  outliers: 0.01
  dropouts: 0.05
