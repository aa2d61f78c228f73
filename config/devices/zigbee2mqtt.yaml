# Zigbee2MQTT. A stream has its device's friendly name, which may hold spaces and slashes.
pipelines:
  default:
    model: thermometer.yaml
    lag: 5min
    devices:
      topics: zigbee2mqtt/#
      skip:                     # commands go to NAME/set or NAME/ENDPOINT/set, and likewise to get
        [zigbee2mqtt/bridge/#, zigbee2mqtt/+/set/#, zigbee2mqtt/+/+/set/#, zigbee2mqtt/+/+/+/set/#,
         zigbee2mqtt/+/get/#, zigbee2mqtt/+/+/get/#, zigbee2mqtt/+/+/+/get/#]
      only: temperature         # lamps and switches have none
      keys: {time: last_seen}   # sent only if Zigbee2MQTT's own last_seen setting is on
      arrival_time: true
