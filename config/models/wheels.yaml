# Dead reckoning from two wheel speeds in m/s and a compass, corrected by GPS fixes in metres.
# The heading is in radians, from the x axis towards the y axis.
state: [x, y]
inputs: [v_left, v_right, heading]
define:    # A receiver smooths its own fixes, which hides their errors from a fit. So these are stated.
  gps_error: 10    # metres
  gps_memory: 30    # seconds
  compass_error: 0.15    # radians
  compass_memory: 200
  speed: (v_left + v_right)/2
dynamics:
  next:
    x: x + speed*cos(heading)*dt
    y: y + speed*sin(heading)*dt
observe:
  gps_x: x
  gps_y: y
bias:
  heading: {std: compass_error, time: compass_memory}
  gps_x, gps_y: {std: gps_error, time: gps_memory}
noise: {process: 0.1*dt, observation: 4, tails: heavy}
