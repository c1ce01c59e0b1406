# Nobody knows whether the charge happened, so it is refunded without a token.
input: {id: o-1, customer: ann}
then:
  - succeed: reserve
    output: {token: r-1}
  - timeout: charge
  - succeed: refund
  - succeed: release
  - expect: COMPENSATED
