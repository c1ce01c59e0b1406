input: {name: Ada}
then:
  - {succeed: greet, output: {greeting: "Hello, Ada"}}
  - expect: COMPLETED
