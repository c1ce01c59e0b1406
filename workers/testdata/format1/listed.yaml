workflows:
  nap:
    steps:
      - sleep: 5s
      - publish: Woke
  approval:
    trigger: {type: Asked, subject: "aggregate.Order.*", correlation: payload.order}
    deadline: 36500d
    steps:
      - {name: first, wait: Signed, timeout: 36500d}
      - {name: second, wait: Signed, timeout: 36500d}
    output: ["{{steps.first.output}}", "{{steps.second.output}}"]
  batch:
    steps:
      - {name: child, saga: order, input: "{{payload}}", read_only: true}
    output: "{{steps.child.output}}"
