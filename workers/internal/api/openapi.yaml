openapi: 3.1.0
info:
  title: Wasaga
  version: "1"
  summary: Start, watch and repair sagas, and operate their server.
  description: |
    Each operation's `x-role` is the least role that its token needs; `x-all-tenants` means that the token's tenant
    must be `*`. A server with no tokens asks for none. Inputs, states and outputs keep every digit, so read them with a
    parser that does too. Later releases may add fields to any answer.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers:
  - url: /
security:
  - token: []
  - {}

paths:
  /v1/sagas/{name}/{id}:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: start
      tags: [sagas]
      summary: Start a saga, with the body as its input
      x-role: write
      parameters:
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/traceparent"
        - $ref: "#/components/parameters/tracestate"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Payload"}}}
      responses:
        "201":
          description: Started and stored.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "200":
          description: It had been started with this input.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: It was started with another input.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "422":
          description: The workflow's condition does not admit the input.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
    get:
      operationId: get
      tags: [sagas]
      summary: Read a saga
      x-role: read
      parameters:
        - $ref: "#/components/parameters/wait"
      responses:
        "200":
          description: The saga as it stands.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/events/{event}:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/event"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: send
      tags: [sagas]
      summary: Send an event, with the body as its payload
      x-role: write
      parameters:
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/idempotencyKey"
        - $ref: "#/components/parameters/traceparent"
        - $ref: "#/components/parameters/tracestate"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Payload"}}}
      responses:
        "202":
          description: Stored. If the saga is PENDING, the event is held for an hour.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "200":
          description: An event with this id had been applied.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: The saga takes no more events.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/history:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: history
      tags: [sagas]
      summary: Read a saga's transitions, oldest first
      x-role: read
      parameters:
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/export:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: export
      tags: [sagas]
      summary: Turn a saga's history into a test
      x-role: read
      parameters:
        - {name: mask, in: query, description: "Fields to hide, such as card.number.", schema: {type: array, items: {type: string}}}
        - {name: module, in: query, description: The path of the program for the scenario to name., schema: {type: string}}
      responses:
        "200":
          description: The two files.
          content: {application/json: {schema: {$ref: "#/components/schemas/Exported"}}}
        "409":
          description: The history is too large, or no longer whole.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: list
      tags: [sagas]
      summary: List sagas, newest first
      x-role: read
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/Summaries"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/counts:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: counts
      tags: [sagas]
      summary: Count sagas by name, version and status
      x-role: read
      responses:
        "200":
          description: The counts.
          content: {application/json: {schema: {$ref: "#/components/schemas/Counts"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/series:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: series
      tags: [sagas]
      summary: Read this process's work in each of the last 120 seconds
      x-role: read
      responses:
        "200":
          description: Samples, oldest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/Samples"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/whoami:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: whoami
      tags: [server]
      summary: Describe the caller
      x-role: read
      responses:
        "200":
          description: The caller.
          content: {application/json: {schema: {$ref: "#/components/schemas/Caller"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/cancel:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: cancel
      tags: [repair]
      summary: Stop a saga and undo what it has done
      x-role: write
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/retry:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: retry
      tags: [repair]
      summary: Try a stuck step, undo or call again
      x-role: write
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Retry"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/resolve:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: resolve
      tags: [repair]
      summary: Give a step's outcome, or say that it was undone by hand
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Resolve"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/pause:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: pause
      tags: [repair]
      summary: Hold a saga's inputs until it is resumed
      x-role: write
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/resume:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: resume
      tags: [repair]
      summary: Let a paused or suspended saga go on
      x-role: write
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Resume"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/migrate:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: migrate
      tags: [repair]
      summary: Move a saga to another version
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Migrate"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/sagas/{name}/{id}/terminate:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/id"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: terminate
      tags: [repair]
      summary: Stop a saga for good, and undo nothing
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: Its status does not allow this.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/cancel:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: cancelMany
      tags: [repair]
      summary: Cancel one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/retry:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: retryMany
      tags: [repair]
      summary: Retry one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Retry"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/resolve:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: resolveMany
      tags: [repair]
      summary: Resolve one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Resolve"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/pause:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: pauseMany
      tags: [repair]
      summary: Pause one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/resume:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: resumeMany
      tags: [repair]
      summary: Resume one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Resume"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/migrate:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: migrateMany
      tags: [repair]
      summary: Migrate one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Migrate"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/bulk/terminate:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: terminateMany
      tags: [repair]
      summary: Terminate one page of the sagas that the query chooses
      x-role: admin
      parameters:
        - $ref: "#/components/parameters/selectName"
        - $ref: "#/components/parameters/selectID"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/selectVersion"
        - $ref: "#/components/parameters/filter"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Action"}}}
      responses:
        "200":
          description: What happened to each. Send it again with the cursor until next is empty.
          content: {application/json: {schema: {$ref: "#/components/schemas/Outcomes"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/modules:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: listModules
      tags: [modules]
      summary: List the deployed sagas
      x-role: read
      responses:
        "200":
          description: All of them.
          content: {application/json: {schema: {$ref: "#/components/schemas/Modules"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/modules/{name}:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: getModule
      tags: [modules]
      summary: List a saga's versions
      x-role: read
      responses:
        "200":
          description: The saga.
          content: {application/json: {schema: {$ref: "#/components/schemas/Module"}}}
        default: {$ref: "#/components/responses/Problem"}
    put:
      operationId: deploy
      tags: [modules]
      summary: Deploy the body, a Wasm module or YAML workflows
      x-role: admin
      parameters:
        - {name: force, in: query, description: Skips the replay gate., schema: {type: boolean}}
        - {name: canary, in: query, description: The percentage of new instances that get it., schema: {type: integer, minimum: 1, maximum: 100}}
      requestBody:
        content: {application/octet-stream: {}}
      responses:
        "200":
          description: Stored and in force.
          content: {application/json: {schema: {$ref: "#/components/schemas/Deployed"}}}
        "409":
          description: The replay gate objects; see gate.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503":
          description: The replay gate can't see every history; see missing.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/modules/{name}/rollback:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: rollback
      tags: [modules]
      summary: Go to a stored version; with none, end the canary or go back one deploy
      x-role: admin
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Rollback"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Module"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/modules/{name}/canary:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: canary
      tags: [modules]
      summary: Set the canary's share of new instances
      x-role: admin
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Canary"}}}
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Module"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/modules/{name}/versions/{version}:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/version"
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: getVersion
      tags: [modules]
      summary: Describe a version, with a workflow's outline
      x-role: read
      responses:
        "200":
          description: The version.
          content: {application/json: {schema: {$ref: "#/components/schemas/Version"}}}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: removeVersion
      tags: [modules]
      summary: Remove a version
      x-role: admin
      responses:
        "204":
          description: Removed.
        "409":
          description: It is in use.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/modules/{name}/versions/{version}/source:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/version"
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: getSource
      tags: [modules]
      summary: Download a version's file
      x-role: admin
      responses:
        "200":
          description: The file as it was deployed.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/deadletters:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: listDeadLetters
      tags: [dead letters]
      summary: List dead letters, newest first
      x-role: read
      parameters:
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/DeadLetters"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/deadletters/{letter}:
    parameters:
      - $ref: "#/components/parameters/letter"
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: getDeadLetter
      tags: [dead letters]
      summary: Read a dead letter
      x-role: read
      responses:
        "200":
          description: The letter.
          content: {application/json: {schema: {$ref: "#/components/schemas/DeadLetter"}}}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: discard
      tags: [dead letters]
      summary: Discard a dead letter
      description: A saga that is suspended on its event or timer skips that and goes on.
      x-role: admin
      responses:
        "204":
          description: Discarded.
        default: {$ref: "#/components/responses/Problem"}
  /admin/deadletters/{letter}/redrive:
    parameters:
      - $ref: "#/components/parameters/letter"
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: redrive
      tags: [dead letters]
      summary: Apply a dead letter's input again
      x-role: admin
      responses:
        "200":
          description: The saga afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Instance"}}}
        "409":
          description: The message could not be read, or the saga does not take it.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/replay:
    parameters:
      - $ref: "#/components/parameters/tenant"
    post:
      operationId: replay
      tags: [server]
      summary: Make a saga's triggers read their streams again
      x-role: admin
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Replay"}}}
      responses:
        "200":
          description: Where reading begins.
          content: {application/json: {schema: {$ref: "#/components/schemas/Replayed"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/breakers:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: breakers
      tags: [server]
      summary: List this process's circuit breakers
      x-role: read
      responses:
        "200":
          description: Those that the caller may see.
          content: {application/json: {schema: {$ref: "#/components/schemas/Breakers"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/cluster:
    get:
      operationId: cluster
      tags: [server]
      summary: Describe the nodes and partitions
      x-role: read
      x-all-tenants: true
      responses:
        "200":
          description: A lone node reports itself.
          content: {application/json: {schema: {$ref: "#/components/schemas/Cluster"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/backup:
    get:
      operationId: getBackup
      tags: [server]
      summary: Download a backup of the store
      x-role: admin
      x-all-tenants: true
      responses:
        "200":
          description: The backup. It ends with its SHA-256; on a failure the connection is cut.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      operationId: backup
      tags: [server]
      summary: Download a backup of the store
      x-role: admin
      x-all-tenants: true
      responses:
        "200":
          description: The backup. It ends with its SHA-256; on a failure the connection is cut.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/reload:
    post:
      operationId: reload
      tags: [server]
      summary: Reread the manifest
      x-role: admin
      x-all-tenants: true
      responses:
        "200":
          description: What changed.
          content: {application/json: {schema: {$ref: "#/components/schemas/Reloaded"}}}
        "400":
          description: The manifest is bad, and nothing changed.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        default: {$ref: "#/components/responses/Problem"}
  /admin/drain:
    post:
      operationId: drain
      tags: [server]
      summary: Take no new work, finish what is in flight and exit
      x-role: admin
      x-all-tenants: true
      responses:
        "202":
          description: Draining has begun.
          content: {application/json: {schema: {$ref: "#/components/schemas/Draining"}}}
        default: {$ref: "#/components/responses/Problem"}
  /metrics:
    get:
      operationId: metrics
      tags: [server]
      summary: Read the Prometheus metrics
      x-role: read
      x-all-tenants: true
      responses:
        "200":
          description: The metrics.
          content: {text/plain: {}}
        default: {$ref: "#/components/responses/Problem"}
  /info:
    parameters:
      - $ref: "#/components/parameters/tenant"
    get:
      operationId: info
      tags: [server]
      summary: Describe the process
      x-role: read
      responses:
        "200":
          description: What the caller may see of it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Info"}}}
        default: {$ref: "#/components/responses/Problem"}
  /health:
    get:
      operationId: health
      tags: [server]
      summary: Say whether the store and the broker work
      security: []
      responses:
        "200":
          description: They do.
          content: {application/json: {schema: {$ref: "#/components/schemas/Checks"}}}
        "503":
          description: One does not.
          content: {application/json: {schema: {$ref: "#/components/schemas/Checks"}}}
        default: {$ref: "#/components/responses/Problem"}
  /ready:
    get:
      operationId: ready
      tags: [server]
      summary: Say whether new work is taken
      security: []
      responses:
        "200":
          description: It is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Checks"}}}
        "503":
          description: It is not.
          content: {application/json: {schema: {$ref: "#/components/schemas/Checks"}}}
        default: {$ref: "#/components/responses/Problem"}
  /openapi.yaml:
    get:
      operationId: openapi
      tags: [server]
      summary: Read this document
      security: []
      responses:
        "200":
          description: This document.
          content: {application/yaml: {}}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: A token from the manifest.}

  parameters:
    name: {name: name, in: path, required: true, description: The saga's name., schema: {$ref: "#/components/schemas/Name"}}
    id: {name: id, in: path, required: true, description: 'Any printable text, percent-encoded. Write "." as %2E and ".." as %2E%2E.', schema: {$ref: "#/components/schemas/ID"}}
    event: {name: event, in: path, required: true, description: The event's type., schema: {$ref: "#/components/schemas/Name"}}
    version: {name: version, in: path, required: true, description: "A hash, six or more of its first digits, or a label.", schema: {type: string}}
    letter: {name: letter, in: path, required: true, description: A dead letter's id., schema: {type: string}}
    tenant: {name: x-tenant-id, in: header, description: "By default the token's tenant, or else the empty one.", schema: {type: string, pattern: "^[A-Za-z0-9._-]{0,64}$"}}
    idempotencyKey: {name: Idempotency-Key, in: header, description: "The event's id, with which a repeat changes nothing.", schema: {$ref: "#/components/schemas/ID"}}
    traceparent: {name: traceparent, in: header, description: W3C trace context., schema: {type: string}}
    tracestate: {name: tracestate, in: header, description: Passed on with traceparent., schema: {type: string}}
    wait: {name: wait, in: query, description: "How long to wait for the saga to end or need an operator; at most 5m is used.", schema: {$ref: "#/components/schemas/Duration"}}
    cursor: {name: cursor, in: query, description: The next of the previous page., schema: {type: string}}
    limit: {name: limit, in: query, description: The most items on the page., schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    selectName: {name: name, in: query, description: Only this saga., schema: {type: string}}
    selectID: {name: id, in: query, description: Only this id., schema: {type: string}}
    selectVersion: {name: version, in: query, description: "Only this version: its hash or, with name, its first digits or label.", schema: {type: string}}
    status: {name: status, in: query, description: "Only these; repeated, or with commas between.", schema: {type: array, items: {$ref: "#/components/schemas/Status"}}}
    filter: {name: filter, in: query, description: "A CEL expression on state, output, id, name, status and reason. Where it fails, as on a missing key, there is no match.", schema: {type: string}}

  responses:
    Problem:
      description: The request was turned down. With 429, 503 and 507, send it again after Retry-After.
      headers:
        Retry-After: {description: Seconds., schema: {type: integer}}
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}

  schemas:
    Name: {type: string, minLength: 1, maxLength: 128}
    ID: {type: string, minLength: 1, maxLength: 512}
    Time: {type: string, format: date-time}
    Duration: {type: string, examples: [250ms, 30m, 7d]}
    Texts: {type: array, items: {type: string}}
    Payload: {description: Any JSON of up to 768 KiB and 100 levels. An empty body is null.}
    Status: {type: string, enum: [PENDING, EXECUTING, COMPLETED, COMPENSATING, COMPENSATED, COMPENSATION_FAILED, SUSPENDED, TERMINATED]}
    Block: {type: string, description: What a SUSPENDED saga waits for., enum: [fault, paused, pivot_unknown, failed_after_pivot]}
    Next: {type: string, description: The cursor of the next page; empty on the last. A short or empty page may still have one.}
    Missing: {type: array, description: The partitions of a cluster that did not answer., items: {type: integer}}
    Reason: {type: string, description: Recorded in the history.}
    DryRun: {type: boolean, description: "Answers as if it were done, and changes nothing."}
    Problem:
      type: object
      description: RFC 9457.
      required: [type, title, status, detail]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        detail: {type: string, description: "The cause and the remedy."}
        gate: {$ref: "#/components/schemas/Gate"}
        missing: {$ref: "#/components/schemas/Missing"}
    Gate:
      type: object
      description: The replay gate's objection.
      required: [saga, difference]
      properties:
        saga: {$ref: "#/components/schemas/Ref"}
        difference: {$ref: "#/components/schemas/Difference"}
    Difference:
      type: object
      required: [seq, input, recorded, replayed]
      properties:
        seq: {type: integer}
        input: {type: string}
        recorded: {$ref: "#/components/schemas/Texts"}
        replayed: {$ref: "#/components/schemas/Texts"}
    Ref:
      type: object
      required: [tenant, name, id]
      properties:
        tenant: {type: string}
        name: {type: string}
        id: {type: string}
    Instance:
      type: object
      required: [id, name, status, version, reason, state, output, steps]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        name: {$ref: "#/components/schemas/Name"}
        tenant: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        version: {type: string, description: "The SHA-256 of its program's file."}
        reason: {type: string, description: "Explains any status but EXECUTING and COMPLETED."}
        block: {$ref: "#/components/schemas/Block"}
        state: {description: Any JSON.}
        output: {description: Any JSON.}
        steps: {type: array, items: {$ref: "#/components/schemas/Step"}}
        timers: {type: array, items: {$ref: "#/components/schemas/Timer"}}
        held: {type: array, description: "What the program has yet to hear, oldest first.", items: {$ref: "#/components/schemas/Held"}}
        parent: {$ref: "#/components/schemas/Parent"}
        deadline: {$ref: "#/components/schemas/Time"}
        started_at: {$ref: "#/components/schemas/Time"}
        updated_at: {$ref: "#/components/schemas/Time"}
    Step:
      type: object
      description: A forward step or an undo.
      required: [step, kind, command_id, round, result, sent_at]
      properties:
        step: {type: string}
        kind: {type: string, enum: [effect, command, saga]}
        effect: {type: string}
        aggregate_type: {type: string}
        aggregate_id: {type: string}
        saga: {type: string}
        mode: {type: string, enum: [compensatable, pivot, read_only]}
        catch: {type: boolean}
        timeout: {$ref: "#/components/schemas/Duration"}
        retry: {$ref: "#/components/schemas/RetryPolicy"}
        payload: {description: Any JSON.}
        command_id: {type: string, description: "The idempotency key, and a child saga's id."}
        round: {type: integer, description: "Starts at 1, and counts an operator's retries."}
        result: {type: string, enum: [pending, succeeded, failed, unknown]}
        output: {description: Any JSON.}
        reason: {type: string}
        attempts: {type: integer}
        sent_at: {$ref: "#/components/schemas/Time"}
        settled_at: {$ref: "#/components/schemas/Time"}
        compensates: {type: string, description: "On an undo, the command id of the step that it undoes."}
        superseded: {type: boolean, description: "This undo's outcome no longer counts."}
        undone_as: {type: string, enum: [succeeded, unknown]}
        undo_error: {type: string, description: "Why the program gave no undo."}
        undone_by_hand: {type: boolean}
    RetryPolicy:
      type: object
      properties:
        attempts: {type: integer}
        initial: {$ref: "#/components/schemas/Duration"}
        max: {$ref: "#/components/schemas/Duration"}
    Timer:
      type: object
      required: [name, due]
      properties:
        name: {type: string}
        due: {$ref: "#/components/schemas/Time"}
    Held:
      type: object
      required: [kind, at]
      properties:
        kind: {type: string}
        name: {type: string}
        payload: {description: Any JSON.}
        event_id: {type: string}
        subject: {type: string, description: "Where a trigger's event was published, without the tenant's prefix."}
        correlations: {type: array, items: {type: string}, description: The triggers' paths at which it names the instance.}
        reason: {type: string}
        at: {$ref: "#/components/schemas/Time"}
    Parent:
      type: object
      required: [saga, command_id, depth]
      properties:
        saga: {$ref: "#/components/schemas/Ref"}
        command_id: {type: string}
        depth: {type: integer}
    Summary:
      type: object
      required: [name, id, status, version, started_at, updated_at]
      properties:
        name: {$ref: "#/components/schemas/Name"}
        id: {$ref: "#/components/schemas/ID"}
        status: {$ref: "#/components/schemas/Status"}
        version: {type: string}
        reason: {type: string}
        block: {$ref: "#/components/schemas/Block"}
        started_at: {$ref: "#/components/schemas/Time"}
        updated_at: {$ref: "#/components/schemas/Time"}
    Summaries:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Summary"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Entry:
      type: object
      description: One transition. Version, status and reason are the saga's afterwards.
      required: [seq, input, status]
      properties:
        seq: {type: integer}
        input: {$ref: "#/components/schemas/Input"}
        version: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        reason: {type: string}
        calls: {type: array, items: {$ref: "#/components/schemas/Call"}}
        note: {type: string}
    History:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Input:
      type: object
      required: [kind, now, seed]
      properties:
        kind: {type: string, enum: [start, event, result, timer, timeout, deadline, expire, cancel, retry, resolve, pause, resume, migrate, terminate]}
        now: {$ref: "#/components/schemas/Time"}
        seed: {type: string}
        name: {type: string}
        payload: {description: Any JSON.}
        event_id: {type: string}
        subject: {type: string, description: "Where a trigger's event was published, without the tenant's prefix."}
        correlations: {type: array, items: {type: string}, description: The triggers' paths at which it names the instance.}
        command_id: {type: string}
        result: {type: string}
        round: {type: integer}
        attempts: {type: integer}
        reason: {type: string}
        actor: {type: string, description: "The name of the operator's token."}
        version: {type: string}
        from: {type: string}
        parent: {$ref: "#/components/schemas/Parent"}
        undone: {type: boolean}
        skip: {type: boolean}
    Call:
      type: object
      required: [export, fuel]
      properties:
        export: {type: string}
        kind: {type: string}
        name: {type: string}
        output: {description: "The program's answer: new_state and work_items."}
        fuel: {type: integer}
        log: {type: string}
        fault_kind: {type: string}
        fault: {type: string}
    Exported:
      type: object
      required: [scenario, golden]
      properties:
        scenario: {type: string}
        golden: {type: string}
    Count:
      type: object
      required: [tenant, name, version, status, instances]
      properties:
        tenant: {type: string}
        name: {type: string}
        version: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        instances: {type: integer}
    Counts:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Count"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Sample:
      type: object
      required: [at, transitions, started, completed, compensated, stuck, p50_ms, p99_ms]
      properties:
        at: {$ref: "#/components/schemas/Time"}
        transitions: {type: integer}
        started: {type: integer}
        completed: {type: integer}
        compensated: {type: integer}
        stuck: {type: integer}
        p50_ms: {type: number}
        p99_ms: {type: number}
    Samples:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Sample"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Caller:
      type: object
      required: [name, role, tenant, all_tenants, tokens]
      properties:
        name: {type: string}
        role: {type: string, enum: [read, write, admin]}
        tenant: {type: string}
        all_tenants: {type: boolean}
        tokens: {type: boolean, description: "Whether the server asks for tokens."}
    Action:
      type: object
      properties:
        reason: {$ref: "#/components/schemas/Reason"}
        dry_run: {$ref: "#/components/schemas/DryRun"}
    Retry:
      type: object
      properties:
        reason: {$ref: "#/components/schemas/Reason"}
        dry_run: {$ref: "#/components/schemas/DryRun"}
        step: {type: string, description: "A name or a command id; by default all that are stuck."}
    Resolve:
      type: object
      description: Give either result or undone.
      required: [step]
      properties:
        reason: {$ref: "#/components/schemas/Reason"}
        dry_run: {$ref: "#/components/schemas/DryRun"}
        step: {type: string, description: "A name or a command id."}
        result: {type: string, enum: [succeeded, failed]}
        output: {$ref: "#/components/schemas/Payload"}
        undone: {type: boolean}
    Resume:
      type: object
      properties:
        reason: {$ref: "#/components/schemas/Reason"}
        dry_run: {$ref: "#/components/schemas/DryRun"}
        skip: {type: boolean, description: "Drops the event or timer that the program failed on."}
    Migrate:
      type: object
      properties:
        reason: {$ref: "#/components/schemas/Reason"}
        dry_run: {$ref: "#/components/schemas/DryRun"}
        version: {type: string, description: "By default the one that a new instance gets."}
    Outcome:
      type: object
      required: [name, id, status, changed]
      properties:
        name: {type: string}
        id: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        changed: {type: boolean}
        error: {type: string, description: "Why this one was refused."}
    Outcomes:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Outcome"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Module:
      type: object
      required: [name, current, versions]
      properties:
        name: {type: string}
        current: {type: string, description: "Empty if none starts any more."}
        canary: {type: string}
        canary_percent: {type: integer}
        versions: {type: array, description: "Newest first.", items: {$ref: "#/components/schemas/Version"}}
        missing: {$ref: "#/components/schemas/Missing"}
    Modules:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Module"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Version:
      type: object
      required: [version, format, bytes, deployed_at, description, live, instances, loaded]
      properties:
        version: {type: string}
        format: {type: string, enum: [wasm, yaml]}
        bytes: {type: integer}
        deployed_at: {$ref: "#/components/schemas/Time"}
        deployed_by: {type: string}
        description: {$ref: "#/components/schemas/Description"}
        live: {type: integer, description: "Instances that have not ended."}
        instances: {type: integer}
        loaded: {type: boolean}
        outline: {description: "A workflow's steps, as a tree."}
        missing: {$ref: "#/components/schemas/Missing"}
    Description:
      type: object
      required: [abi, name]
      properties:
        abi: {type: integer}
        name: {type: string}
        version: {type: string}
        compensation: {type: string, enum: [reverse, parallel]}
        deadline: {$ref: "#/components/schemas/Duration"}
        triggers: {type: array, items: {$ref: "#/components/schemas/Trigger"}}
    Trigger:
      type: object
      properties:
        subject: {type: string}
        type: {type: string}
        correlation: {type: string}
        starts: {type: boolean}
    Deployed:
      type: object
      required: [tenant, name, version, changed, replayed]
      properties:
        tenant: {type: string}
        name: {type: string}
        version: {type: string}
        previous: {type: string}
        canary: {type: integer}
        changed: {type: boolean}
        replayed: {type: integer, description: "The histories that the gate compared to their end, and that agree."}
        gate: {$ref: "#/components/schemas/GateReport"}
        warnings: {$ref: "#/components/schemas/Texts"}
    GateReport:
      type: object
      description: What the replay gate compared. Absent if no version gave way to another.
      required: [agreed, not_compared]
      properties:
        agreed: {type: integer, description: As replayed.}
        mended: {type: integer, description: "Those of them that end in a failed call, which the new version gets past."}
        not_compared: {type: array, description: "The saga's other instances, by reason.", items: {$ref: "#/components/schemas/NotCompared"}}
        missing: {$ref: "#/components/schemas/Missing"}
    NotCompared:
      type: object
      required: [reason, detail, instances]
      properties:
        reason:
          type: string
          enum: [other_version, canary, migrated, not_reproduced, trap, retention, too_long, unreadable, unreplayable, sample, time, stopped, forced]
        detail: {type: string, description: The reason in words.}
        instances: {type: integer}
        transitions: {type: integer, description: Those that agreed before the comparisons ended.}
        versions: {type: array, description: Up to ten that they are on., items: {type: string}}
        ids: {type: array, description: Up to ten of those that were read., items: {type: string}}
    Rollback:
      type: object
      properties:
        version: {type: string}
    Canary:
      type: object
      required: [percent]
      properties:
        percent: {type: integer, description: "0 ends the canary, and 100 promotes it."}
        version: {type: string, description: "By default the present canary."}
    DeadLetter:
      type: object
      required: [id, at, tenant, reason]
      properties:
        id: {type: string}
        at: {$ref: "#/components/schemas/Time"}
        tenant: {type: string}
        reason: {type: string}
        request: {$ref: "#/components/schemas/Request"}
        held: {type: boolean, description: "The saga is suspended on this input, and still has it."}
        subject: {type: string}
        message: {type: string}
        message_base64: {type: string, description: "The message's exact bytes, if they are not UTF-8."}
    DeadLetters:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/DeadLetter"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Request:
      type: object
      description: What a redrive applies. A message that could not be read has none.
      required: [saga, input]
      properties:
        saga: {$ref: "#/components/schemas/Ref"}
        input: {$ref: "#/components/schemas/Input"}
        source: {type: string}
        traceparent: {type: string}
    Replay:
      type: object
      required: [saga, confirm]
      properties:
        saga: {type: string}
        stream: {type: string, enum: [AGGREGATE_EVENTS, WORKFLOW_EVENTS]}
        from_sequence: {type: integer, description: "Needs stream."}
        since: {$ref: "#/components/schemas/Time"}
        include_expired: {type: boolean, description: "Also reads events whose ids may be forgotten, which can repeat effects."}
        confirm: {type: boolean, description: "Must be true."}
    Replayed:
      type: object
      required: [streams]
      properties:
        streams: {type: array, items: {$ref: "#/components/schemas/ReplayedStream"}}
    ReplayedStream:
      type: object
      required: [stream, from_sequence]
      properties:
        stream: {type: string}
        from_sequence: {type: integer}
        note: {type: string}
    Breaker:
      type: object
      required: [tenant, upstream, state]
      properties:
        tenant: {type: string}
        upstream: {type: string}
        state: {type: string, enum: [closed, half-open, open]}
    Breakers:
      type: object
      required: [items, next]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Breaker"}}
        next: {$ref: "#/components/schemas/Next"}
        missing: {$ref: "#/components/schemas/Missing"}
    Cluster:
      type: object
      required: [clustered, nodes, partitions]
      properties:
        clustered: {type: boolean}
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        partitions: {type: array, items: {$ref: "#/components/schemas/Partition"}}
    Node:
      type: object
      required: [name, draining, partitions]
      properties:
        name: {type: string}
        group: {type: string}
        draining: {type: boolean}
        leading: {type: boolean}
        partitions: {type: integer}
    Partition:
      type: object
      required: [partition, owner, serving, lag]
      properties:
        tenant: {type: string}
        partition: {type: integer}
        owner: {type: string}
        epoch: {type: integer}
        serving: {type: boolean}
        lag: {type: integer}
        standby: {type: string}
        standby_lag: {type: integer}
        moving_to: {type: string}
        problem: {type: string}
    Reloaded:
      type: object
      required: [changed, needs_restart, deployed]
      properties:
        changed: {$ref: "#/components/schemas/Texts"}
        needs_restart: {$ref: "#/components/schemas/Texts"}
        deployed: {type: array, items: {$ref: "#/components/schemas/Deployed"}}
        warnings: {$ref: "#/components/schemas/Texts"}
    Draining:
      type: object
      required: [draining]
      properties:
        draining: {type: boolean}
    Info:
      type: object
      required: [version, go, abi, mode, started_at, draining, nats, tenants, sagas, effects, schedules, streams, consumers]
      properties:
        version: {type: string}
        revision: {type: string}
        go: {type: string}
        abi: {type: integer}
        mode: {type: string, enum: [saga, effect, combined]}
        node: {type: string}
        started_at: {$ref: "#/components/schemas/Time"}
        draining: {type: boolean}
        nats: {type: string}
        tenants: {$ref: "#/components/schemas/Texts"}
        sagas: {$ref: "#/components/schemas/Texts"}
        effects: {$ref: "#/components/schemas/Texts"}
        schedules: {$ref: "#/components/schemas/Texts"}
        streams: {$ref: "#/components/schemas/Texts"}
        consumers: {$ref: "#/components/schemas/Texts"}
    Checks:
      type: object
      required: [ok, checks]
      properties:
        ok: {type: boolean}
        checks: {type: object, description: "For each part: ok, draining or failing. A caller for every tenant gets the cause in place of failing.", additionalProperties: {type: string}}
