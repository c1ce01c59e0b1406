# greeting.send has no provider here, so its commands wait for worker.js.
nats:
  listen: 127.0.0.1:4222
sagas: [greet.yaml]
