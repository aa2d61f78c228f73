# A tag in the plane, ranged in metres by four anchors at its own height. The anchors' places are needed in the first row only.
state: [x, y, vx, vy]
inputs: [anchor1_x, anchor1_y, anchor2_x, anchor2_y, anchor3_x, anchor3_y, anchor4_x, anchor4_y]
define:
  link_error: 0.2    # metres, from antenna delays and reflections
  link_memory: 100    # seconds
  tag: vec(x, y)
dynamics:
  kinematic: constant-velocity
observe:
  range1: norm(tag - vec(anchor1_x, anchor1_y))
  range2: norm(tag - vec(anchor2_x, anchor2_y))
  range3: norm(tag - vec(anchor3_x, anchor3_y))
  range4: norm(tag - vec(anchor4_x, anchor4_y))
bias:
  range*: {std: link_error, time: link_memory}
