# The saga of examples/order, for tests that start many servers and need no sandbox.
workflows:
  order:
    compensation: reverse
    trigger: {type: OrderPlaced, subject: aggregate.Order.*, correlation: aggregate_id}
    steps:
      - name: reserve
        command: inventory.reserve
        input: {step: reserve, after: "{{payload.customer}}"}
        compensate: {name: release, command: inventory.release, input: {step: release, after: "{{result.token}}"}}
      - name: charge
        command: payments.charge
        input: {step: charge, after: "{{steps.reserve.output.token}}"}
        compensate: {name: refund, command: payments.refund, input: {step: refund, after: "{{result.token}}"}}
      - name: ship
        command: shipping.ship
        pivot: true
        input: {step: ship, after: "{{steps.charge.output.token}}", fail: "{{payload.failShip}}"}
