input: {from: ann, to: bo, cents: 2500}
then:
  - succeed: debit
    output: {cents: 97500}
  - succeed: credit
    output: {rows_affected: 1}
  - expect: COMPLETED
