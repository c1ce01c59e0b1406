# The charge times out and is refunded blind. When it lands after all, it is
# refunded again, with its token.
input: {id: o-1, customer: ann, sku: lamp, quantity: 2, cents: 4900, address: 1 Main St}
then:
  - succeed: reserve
    output: {step: reserve, order: o-1, token: r-1, after: ann}
  - timeout: charge
  - succeed: refund
  - succeed: release
  - expect: COMPENSATED
  - succeed: charge
    output: {step: charge, order: o-1, token: c-1, after: r-1}
  - succeed: refund
  - expect: COMPENSATED
