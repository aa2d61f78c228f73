# The Lorenz attractor, stepped by a Taylor series as in the RTSNet paper.
state: [x1, x2, x3]
dt: 0.02
dynamics:
  taylor:
    order: 2
    matrix:
      - [-10, 10, 0]
      - [28 - x3, -1, 0]
      - [x2, 0, -8/3]
observe:
  y1: x1
  y2: x2
  y3: x3
noise: {process: 0.01, observation: 1, tails: gaussian}
initial: {mean: [1, 1, 1], variance: 0}
