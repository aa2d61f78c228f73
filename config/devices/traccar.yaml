# Traccar Client from version 9, which posts JSON, with the URL .../v1/pipelines/default/messages.
pipelines:
  default:
    model: track.yaml
    lag: 30s
    devices:
      keys:
        stream: device_id
        time: location.timestamp
        latitude: location.coords.latitude
        longitude: location.coords.longitude
        latitude_std: location.coords.accuracy
        longitude_std: location.coords.accuracy
