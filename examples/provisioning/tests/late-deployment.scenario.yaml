# The application can't be removed without its id, which only the late result brings.
input: {workspace: acme, plan: enterprise, gigabytes: 50}
then:
  - succeed: create-database
    output: {resultData: {id: db-1, url: "postgres://db.example.com/ws-acme"}}
  - succeed: create-bucket
    output: {resultData: {id: bucket-1, url: "s3://ws-acme"}}
  - timeout: deploy-app
  - succeed: undo-create-bucket
  - succeed: undo-create-database
  - expect: COMPENSATION_FAILED
  - succeed: deploy-app
    output: {resultData: {id: app-1, url: "https://app-1.example.com"}}
  - succeed: undo-deploy-app
  - expect: COMPENSATED
