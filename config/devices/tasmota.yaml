# Tasmota's telemetry, here from an AM2301. Its Time has no zone and is read as UTC, so set Timezone 0 on the device.
pipelines:
  default:
    model: thermometer.yaml
    lag: 5min
    devices:
      topics: tele/+/SENSOR
      only: AM2301
      keys: {time: Time, temperature: AM2301.Temperature}
