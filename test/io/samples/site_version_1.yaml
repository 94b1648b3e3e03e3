version: 1
dimensions: 3
anchors:
  '0837': [0, 0, 2.5]
  '0E15': [5000000.25, -3, 2]
anchor_sigma:
  '0E15': 0.5
height: 0.3
heights:
  'n': 1.5
bounds:
  z: [0, .inf]
noise:
  sigma: 0.1
  relative: 0.01
calibrate: false
calibration:
  scale: 1.02
  offset: -0.1
  offsets:
    '0837': 0.05
  sigma: 0.08
  sigmas:
    '0E15': 0.2
  agility:
    rover: 0.5
robust: false
init: mds
static: [shelf_*]
mobile: [shelf_cart]
robots:
  rover:
    tags:
      'true': [0.2, 0, 0.3]
    odometry: /odom
    base_frame: base
    odom_frame: wheels
sources:
- topic: /uwb/{a}
  type: pkg/msg/Frame
  a: a
  b: A{nodes[].id:04X}
  range: nodes[].dis
  unit: 0.001
  variance: var
  limits: [low, high]
  keep_if:
    nodes[].ok: ['true']
  skip_if:
    nodes[].id: ['0', '-1']
  repeat_if_same: count
  position: ['nodes[].at']
  position_unit: 0.01
  position_unknown: 99999
  rename:
    A0000: north
  ignore: [spare_*]
  time: receive
  definitions: /opt/driver
- topic: /beacon
  a:
    fixed: drone
  b: id
  range: range
  sigma: accuracy
window: 1.5
rate: 20
forget_after: 30
frame: world
publish_tf: false
transform_tolerance: 0.2
