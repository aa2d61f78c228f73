# A position sensor in the plane: UWB, GNSS in metres, a camera tracker.
# The noise and the start are left out, so they are found from the data.
state: [x, y, vx, vy]
dynamics:
  kinematic: constant-velocity
observe:
  obs_x: x
  obs_y: y
