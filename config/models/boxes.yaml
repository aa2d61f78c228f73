# A detector's boxes in pixels, one stream for each object: the centre, the width, the height, and a confidence from 0 to 1.
state: [x, y, w, h, vx, vy, vw, vh]
inputs: [confidence]
parameters:
  jitter: {value: 0.02, min: 0}    # a sure box's error, as a share of its height
dynamics:
  kinematic: constant-velocity
observe:
  det_x: x
  det_y: y
  det_w: w
  det_h: h
noise:
  observation: (1 + (jitter*h)^2)/max(confidence, 0.05)^2
bounds:
  w, h: {min: 0}
