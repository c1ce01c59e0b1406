workflows:
  approval:
    steps:
      - name: approved
        wait: approved
    output: "{{steps.approved.output}}"
  trip:
    description: Books a trip, and tells the traveller.
    condition: has(payload.order)
    steps:
      - parallel:
          - name: book-hotel
            command: hotel.book
            input: "{{payload}}"
            compensate: { command: hotel.cancel, input: "{{payload}}" }
          - name: approve
            when: has(payload.approve)
            saga: approval
            read_only: true
      - { name: issue-ticket, command: airline.issue, input: "{{payload}}", pivot: true }
      - { name: notify, command: mail.send, input: "{{payload}}" }
    output: "{{steps.issue-ticket.output}}"
  flaky:
    steps:
      - { name: call, command: flaky.call, input: "{{payload}}", read_only: true }
