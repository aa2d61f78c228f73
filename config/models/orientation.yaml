# A 9-axis IMU: a gyroscope in rad/s, an accelerometer in m/s² and a magnetometer in any unit, on right-handed axes.
# The quaternion turns the sensor's frame into east, magnetic north, up.
state: [qw, qx, qy, qz, drift_east, drift_north, drift_up, log_field, dip, age, unrest]
last: [unrest]
inputs: [gyr_x, gyr_y, gyr_z, acc_x, acc_y, acc_z, mag_x, mag_y, mag_z]
define:
  acc_lag: 0.0098    # seconds by which the accelerometer trails the gyroscope
  mag_lag: 0.015
  gyr_bias: 0.01    # rad/s
  gyr_memory: 30000    # seconds
  q: vec(qw, qx, qy, qz)
  gyr: vec(gyr_x, gyr_y, gyr_z)
  acc: vec(acc_x, acc_y, acc_z)
  mag: vec(mag_x, mag_y, mag_z)
  force: rotate(q, rotate(turn(gyr*(dt - acc_lag)), acc))
  up: rotate(q, acc)
  tilt: up/(norm(acc) + up.z + 1e-30)
  field: rotate(q, rotate(turn(-gyr*mag_lag), mag))
  strength_error: log(norm(mag) + 1e-30) - log_field
  dip_error: atan2(-field.z, norm(vec(field.x, field.y))) - dip
  spin: dot(gyr, gyr)
  unsettled: exp(-age/1.5)    # a start in motion misjudges which way is up, so what followed from it must be let go
  per_row: 1/max(dt, 0.001)
  departure: strength_error^2 + 0.2*dip_error^2    # a field unlike the usual one is disturbed
  doubt: 4*(1e-5 + 1.2e-4*spin + departure + 15000*departure^2 + (unrest/0.005)^4)*per_row
  habit: 1 - exp(-dt/600)    # a field that stays becomes the usual one
dynamics:
  - {state: [qw, qx, qy, qz], rotation: gyr}
  - next:
      drift_east: drift_east + dt*force.x
      drift_north: drift_north + dt*force.y
      drift_up: drift_up + dt*(force.z - 9.81)
      log_field: log_field + habit*strength_error
      dip: dip + habit*dip_error
      age: age + dt
      # A magnet on the sensor leaves the field as usual for moments, so the departure is remembered.
      unrest: max(unrest*exp(-dt/0.8), unrest + (1 - exp(-dt/0.2))*(min(departure, 0.03)*(1 - unsettled) - unrest))
bias:
  gyr_*: {std: gyr_bias, time: gyr_memory}
assume:
  still_east: drift_east    # a tilt would add up to a velocity, which is what levels the estimate
  still_north: drift_north
  still_up: drift_up
  north: atan2(field.x, field.y)
  usual_strength: strength_error
  usual_dip: dip_error
  level_east: tilt.x    # these two only give the start
  level_north: tilt.y
angles: {north: radians}
noise:
  process:
    qx, qy: 8e-6 + 3e-6*spin + 0.04*unsettled    # rad²/s; a gyroscope's scale errors grow with the turn
    qz: 4e-7 + 3e-6*spin + 4*unsettled
    log_field: 2e-6*dt
    dip: (2e-6 + 4*unsettled)*dt
  inputs: {acc_*: 0.016}
  observation:
    still_*: 0.24*per_row
    north, usual_*: doubt
    level_*: 1e12
  tails: gaussian
initial: {variance: [0, 0.1, 0.1, 0.1, 1, 1, 1, 0.01, 0.01, 0, 0]}
