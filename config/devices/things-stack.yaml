# The Things Stack's own MQTT server. Give --mqtt, and the API key as RTSNET_MQTT__PASSWORD.
pipelines:
  default:
    model: thermometer.yaml
    lag: 15min
    devices:
      topics: v3/+/devices/+/up
      stream_levels: 4
      only: uplink_message.decoded_payload.temperature
      keys: {time: received_at, temperature: uplink_message.decoded_payload.temperature}

mqtt:
  username: my-application@ttn
  version: 3.1.1                # the server has no other,
  qos: 0                        # nor any other QoS, so uplinks that come while the service is down are lost
  publish: false
