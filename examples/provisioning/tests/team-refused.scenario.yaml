# The team plan has no bucket, so there is none to delete.
input: {workspace: acme, plan: team}
then:
  - succeed: create-database
    output: {resultData: {id: db-1, url: "postgres://db.example.com/ws-acme"}}
  - succeed: deploy-app
    output: {resultData: {id: app-1, url: "https://app-1.example.com"}}
  - fail: publish-address
    reason: the name is taken
  - succeed: undo-deploy-app
  - succeed: undo-create-database
  - expect: COMPENSATED
