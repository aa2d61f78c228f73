# A damped pendulum with a known torque. The sensor sees the bob's horizontal position.
state: [angle, spin]
inputs: [torque]
dt: 0.05
dynamics:
  rate:
    angle: spin
    spin: -9.81*sin(angle) - 0.2*spin + torque
observe:
  offset: sin(angle)
angles: {angle: radians}
noise: {process: [0, 0.05], observation: 0.01, tails: gaussian}
initial: {mean: [0.8, 0], variance: 0.05}
