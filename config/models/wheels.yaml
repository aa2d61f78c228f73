# Dead reckoning from two wheel speeds in m/s and a compass, corrected by GPS fixes in metres.
# The heading is in radians, from the x axis towards the y axis.
state: [x, y]
inputs: [v_left, v_right, heading]
define:
  speed: (v_left + v_right)/2
dynamics:
  next:
    x: x + speed*cos(heading)*dt
    y: y + speed*sin(heading)*dt
observe:
  gps_x: x
  gps_y: y
bias:
  heading: {std: 0.1, time: 200}
  gps_x, gps_y: {std: 5, time: 60}
