listen: 127.0.0.1:7280
data: ./data
nats:
  listen: "${NATS_LISTEN:-127.0.0.1:4222}" # For whoever publishes the events.
sagas: [unpaid-order.wasm]
effects:
  inventory.*:
    http: {url: "${SERVICES_URL:-http://127.0.0.1:9000}"}
gateway:
  http: {url: "${SERVICES_URL:-http://127.0.0.1:9000}"}
