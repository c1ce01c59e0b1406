# Every step succeeds, and an event that the saga does not know changes nothing.
input: {id: o-1, customer: ann}
then:
  - succeed: reserve
    output: {token: r-1}
  - event: gift-wrap
  - succeed: charge
    output: {token: c-1}
  - succeed: ship
    output: {token: s-1}
  - expect: COMPLETED
