# A thermometer. The noise is found from the data.
state: [temperature]
dynamics:
  kinematic: random-walk
observe:
  temperature: temperature
