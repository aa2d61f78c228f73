# Tasmota's telemetry, here from an AM2301. Its Time is local, and has an offset only after SetOption52 1.
# With none it is read as UTC.
pipelines:
  default:
    model: thermometer.yaml
    lag: 5min
    devices:
      topics: tele/+/SENSOR
      only: AM2301
      keys: {time: Time, temperature: AM2301.Temperature}
