workflows:
  transfer:
    description: Moves money from an account at one bank to an account at another.
    condition: payload.cents > 0
    steps:
      - name: debit
        command: north.debit
        input: {account: "{{payload.from}}", cents: "{{payload.cents}}"}
        compensate:
          name: refund
          command: north.refund
          input: {account: "{{payload.from}}", cents: "{{payload.cents}}"}
      # Money that has arrived may be spent at once, so this is never undone.
      - name: credit
        command: south.credit
        pivot: true
        input: {account: "{{payload.to}}", cents: "{{payload.cents}}"}
    output:
      balance: "{{steps.debit.output.cents}}"
