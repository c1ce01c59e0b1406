workflows:
  greet:
    trigger: "greeting.requested"
    steps:
      - name: greet
        command: "greeting.send"
        input:
          name: "{{payload.name}}"
        pivot: true
    output: "{{steps.greet.output.greeting}}"
