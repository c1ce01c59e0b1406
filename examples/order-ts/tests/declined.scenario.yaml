# The golden file also pins the journal's format, which running sagas depend on.
input: {id: o-1, customer: ann, cents: 9007199254740993}
then:
  - succeed: reserve
    output: {token: r-1}
  - fail: charge
    reason: card declined
  - succeed: release
  - expect: COMPENSATED
