# The radios of hall.sdf. Gazebo moves the rover; ranges and drifting odometry are made from its pose.
dimensions: 2
anchors:
  "101": [-8, -6, 2.5]
  "102": [8, -6, 2.5]
  "103": [8, 6, 2.5]
  "104": [-8, 6, 2.5]
  "105": [0, 6, 2.5]
walls:
  - [-2, 4, 2, 4]
nodes:
  rover:
    pose_topic: /rover/true_pose
    tags: {"1": [0.25, 0, 0.3], "2": [-0.25, 0, 0.3]}
    odometry: {}
radio:
  sigma: 0.07
  bias: 0.03
  outliers: 0.01
  dropouts: 0.05
