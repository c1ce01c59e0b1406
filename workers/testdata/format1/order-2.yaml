workflows:
  order:
    version: v2
    compensation: reverse
    steps:
      - name: charge
        command: pay.charge
        input: "{{payload}}"
        timeout: 36500d
        retry: {attempts: 3, initial: 10ms, max: 1s}
        compensate: {name: refund, command: pay.refund, input: "{{payload}}", timeout: 36500d}
      - {name: ship, command: post.ship, pivot: true, timeout: 36500d}
      - {name: mail, command: mail.send, timeout: 36500d}
    output: {edition: 2, charged: "{{steps.charge.output}}"}
