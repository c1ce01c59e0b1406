input: {workspace: acme, plan: enterprise, gigabytes: 50}
invariants:
  # A workspace is whole, or nothing of it is left.
  - 'status == "COMPLETED" ? "deploy-app" in landed && "publish-address" in landed : size(landed) == 0'
then:
  - succeed: create-bucket
    output: {resultData: {id: bucket-1, url: "s3://ws-acme"}}
  - succeed: create-database
    output: {resultData: {id: db-1, url: "postgres://db.example.com/ws-acme"}}
  - succeed: deploy-app
    output: {resultData: {id: app-1, url: "https://app-1.example.com"}}
  - succeed: publish-address
    output: {resultData: {id: record-1}}
  - expect: COMPLETED
