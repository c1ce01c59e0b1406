# yaml-language-server: $schema=../../runtime/flow/workflow.schema.json
workflows:
  provision-workspace:
    description: Gives a customer a database, a bucket, an application and an address.
    trigger: workspace.requested
    condition: payload.plan in ['team', 'enterprise']
    deadline: 1h
    steps:
      - parallel:
          - name: create-database
            command: database.create
            input:
              name: "ws-{{payload.workspace}}"
              gigabytes: "{{payload.gigabytes ?? 10}}"
            output:
              url: "{{result.resultData.url}}"
            # This undo needs only the input, so it works even if the result was lost.
            compensate:
              command: database.drop
              input:
                name: "ws-{{payload.workspace}}"

          - name: create-bucket
            when: payload.plan == 'enterprise'
            command: storage.create
            input:
              name: "ws-{{payload.workspace}}"
            compensate:
              command: storage.delete
              input:
                name: "ws-{{payload.workspace}}"

      - name: deploy-app
        command: app.deploy
        timeout: 10m
        retry: {attempts: 3, initial: 1s}
        input:
          name: "ws-{{payload.workspace}}"
          databaseUrl: "{{steps.create-database.output.url}}"
          bucketUrl: "{{steps.create-bucket.output.url ?? null}}"
        # This one needs an id from the result. If the step times out, the rollback
        # waits as COMPENSATION_FAILED for a late result or an operator.
        compensate:
          command: app.remove
          input:
            id: "{{steps.deploy-app.output.id}}"

      # Once the address is public, the customer may have data there: nothing is undone.
      - name: publish-address
        command: dns.create
        pivot: true
        input:
          name: "{{payload.workspace}}.example.com"
          target: "{{steps.deploy-app.output.url}}"

      - publish: workspace.ready
        input:
          workspace: "{{payload.workspace}}"
    output:
      address: "https://{{payload.workspace}}.example.com"
      deployment: "{{steps.deploy-app.output.id}}"
