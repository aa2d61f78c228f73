# Range and bearing from a sensor at the origin. The bearing wraps.
state: [x, y, vx, vy]
dt: 1
dynamics:
  kinematic: constant-velocity
observe:
  range: sqrt(x^2 + y^2)
  bearing: atan2(y, x) * 180/pi
angles: {bearing: degrees}
noise: {process: 0.01, observation: [4, 0.25], tails: gaussian}
initial: {mean: [-500, 20, 0, -1], variance: [400, 400, 1, 1]}
