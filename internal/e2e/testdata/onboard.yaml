# A workflow with one of everything that crosses a commit.
workflows:
  onboard:
    trigger: {type: CustomerRegistered, subject: aggregate.Customer.*, correlation: aggregate_id}
    steps:
      - {name: greet, command: mail.greet, input: {step: greet}, compensate: none}
      - sleep: 50ms
      - {name: signed, wait: ContractSigned}
      - {name: verify, saga: verify, read_only: true, input: "{{payload}}"}
      - name: open
        aggregate: {type: Account, id: "account-{{saga.id}}"}
        input: {step: open, limit: "{{steps.signed.output.limit}}", proof: "{{steps.verify.output}}"}
        pivot: true
      - {publish: Onboarded, input: {customer: "{{payload.customer}}"}}
    output: "{{steps.signed.output.limit}}"
  verify:
    steps:
      - {name: screen, command: risk.screen, read_only: true, input: {step: screen, after: "{{payload.customer}}"}}
    output: "{{steps.screen.output.after}}"
