# A GPS receiver anywhere on the Earth. The noise is found from the data, and from the accuracy where it is reported.
state: [east, north, v_east, v_north]
dynamics:
  kinematic: constant-velocity
observe:
  longitude: east
  latitude: north
