# Every setting of `rtsnet serve --config`, with its default; only the pipeline's model, lag and hop are examples.
# Paths are relative to this file. The environment overrides it, and flags override both: limits.streams is
# RTSNET_LIMITS__STREAMS. Keep tokens and passwords in the environment.

urls: http://127.0.0.1:5080     # several as a list. Any address but loopback needs a token
store: ../rtsnet.db             # a SQLite file (default: rtsnet.db in the working folder), or postgres://USER:PASSWORD@HOST:PORT/DATABASE
log_level: information          # or debug, warning, error

pipelines:
  default:
    model: models/position.yaml # a model or weights, not both
    weights:
    lag: 50                     # none is full horizon
    hop: 10                     # none is a quarter of the lag
    reorder: 0                  # further rows to wait for before cutting a block, where sources shuffle them
    partitions: 16              # the most nodes that can share the pipeline. Fixed once the store has it
    idle_seconds: 300           # a stream this silent is flushed and leaves memory
    max_horizon: 100000         # at full horizon, a longer stream is cut with a tenth of this as overlap
    retain_days: 7              # observations and estimates are deleted when older than this,
    retain_megabytes: 10000     # or oldest first beyond this size
    train_every_hours:          # train this long after the last training, if there are new logs
    train_after_labels:         # train once this many labelled rows have come since the last training

tokens:                         # at least 16 characters each. Setting any one turns authentication on
  read:
  ingest:
  admin:

https:                          # PEM files, for https:// urls
  certificate:
  key:

limits:                         # for each node
  body_megabytes: 16            # a request of rows
  upload_megabytes: 64          # a labelled log or a weights file
  in_flight_megabytes: 16       # all requests of rows being worked on; more get 429
  streams: 250000               # in memory, for each pipeline
  waiting_rows: 20000000        # rows in memory with no estimate yet, for each pipeline
  feeds: 1000                   # open event streams
  connections: 10000
  training_megabytes: 4096      # the managed memory of a training's process

mqtt:
  url:                          # mqtt://HOST:PORT or mqtts://HOST:PORT
  username:
  password:
  client_id: rtsnet             # the same on every node of a cluster, and different for another service on that broker
  consumers: 1                  # more than one share a subscription
  tls:
    authority:                  # none trusts the system's authorities
    certificate:                # for brokers that ask for a client certificate
    key:

cluster:
  node:                         # HOST:PORT at which other nodes reach this one. None runs alone
  join:                         # other nodes, as a list. They are also found through the store
  roles: smoother,trainer
  tls:                          # required off loopback: every node needs a certificate from this authority
    certificate:
    key:
    authority:
