# A GPS track with what the receiver reports: its accuracy in metres, its speed in m/s, and its course in degrees from north.
state: [east, north, v_east, v_north]
inputs: [speed, course]
dynamics:
  kinematic: constant-velocity
observe:
  longitude: east
  latitude: north
assume:    # as a velocity, a course does no harm at a standstill
  reported_east: v_east - speed*sin(course*pi/180)
  reported_north: v_north - speed*cos(course*pi/180)
noise:
  observation:
    longitude, latitude: 25    # for fixes with no accuracy
    reported_*: 0.1 + (0.03*speed)^2
columns:
  longitude_std: accuracy
  latitude_std: accuracy
