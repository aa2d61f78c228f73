# The OsmAnd form, which older Traccar clients send too: .../v1/pipelines/default/messages?id=…&lat=…&lon=…&timestamp=…
pipelines:
  default:
    model: track.yaml
    lag: 30s
    devices:
      keys: {stream: id, time: timestamp, latitude: lat, longitude: lon, latitude_std: accuracy, longitude_std: accuracy}
