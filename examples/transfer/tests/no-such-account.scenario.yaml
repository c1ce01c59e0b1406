input: {from: ann, to: nobody, cents: 2500}
then:
  - succeed: debit
    output: {cents: 97500}
  - fail: credit
    reason: no such account
  - succeed: refund
  - expect: COMPENSATED
