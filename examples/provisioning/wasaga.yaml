listen: 127.0.0.1:7280
data: ./data
sagas: [provisioning.yaml]
effects:
  # The stand-in in ./services answers every effect. Real services get an entry
  # each, such as database.* or dns.create.
  "*":
    http: {url: "${SERVICES_URL:-http://127.0.0.1:9000}"}
    timeout: 10s
