# OwnTracks, over MQTT, or over HTTP with the URL .../v1/pipelines/default/messages. A stream is named USER/DEVICE.
pipelines:
  default:
    model: track.yaml
    lag: 30s
    devices:
      topics: owntracks/+/+
      only: _type=location      # waypoints and transitions have coordinates too
      keys: {time: tst, latitude: lat, longitude: lon, latitude_std: acc, longitude_std: acc}
