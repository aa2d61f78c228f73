# A vehicle that keeps turning left, seen by a position sensor. The demo simulates this, and smooths with position.yaml.
state: [x, y, vx, vy]
dt: 0.1
dynamics:
  rate:
    x: vx
    y: vy
    vx: -0.8*vy - 0.02*vx
    vy: 0.8*vx - 0.02*vy
observe:
  obs_x: x
  obs_y: y
noise: {process: [0, 0, 0.1, 0.1], observation: 0.25, tails: gaussian}
initial: {mean: [0, 0, 0, 0], variance: [100, 100, 2.5, 2.5]}
