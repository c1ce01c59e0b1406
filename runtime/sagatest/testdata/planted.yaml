# Workflows with a bug each, and their mended twins.
workflows:
  step-without-undo:
    steps:
      - {name: reserve, command: stock.reserve, compensate: {command: stock.release}}
      - {name: charge, command: payments.charge}
      - {name: notify, command: mail.send, read_only: true}
  step-without-undo-mended:
    steps:
      - {name: reserve, command: stock.reserve, compensate: {command: stock.release}}
      - {name: charge, command: payments.charge, compensate: {command: payments.refund}}
      - {name: notify, command: mail.send, read_only: true}

  misspelled-field-after-pivot:
    steps:
      - {name: ship, command: shipping.ship, pivot: true}
      - {name: notify, command: mail.send, read_only: true, input: {to: "{{payload.emial}}"}}
  misspelled-field-after-pivot-mended:
    steps:
      - {name: ship, command: shipping.ship, pivot: true}
      - {name: notify, command: mail.send, read_only: true, input: {to: "{{payload.email}}"}}

  undo-reads-wrong-field:
    steps:
      - name: charge
        command: payments.charge
        compensate: {command: payments.refund, input: {id: "{{result.id}}"}}
      - {name: ship, command: shipping.ship, pivot: true}
  undo-reads-wrong-field-mended:
    steps:
      - name: charge
        command: payments.charge
        compensate: {command: payments.refund, input: {id: "{{result.ids}}"}}
      - {name: ship, command: shipping.ship, pivot: true}
