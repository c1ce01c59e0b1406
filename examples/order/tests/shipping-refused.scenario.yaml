input: {id: o-1, customer: ann, sku: lamp, quantity: 2, cents: 4900, address: 1 Main St, failShip: true}
then:
  - succeed: reserve
    output: {step: reserve, order: o-1, token: r-1, after: ann}
  - succeed: charge
    output: {step: charge, order: o-1, token: c-1, after: r-1}
  - fail: ship
    reason: no carrier serves the address
  - succeed: refund
  - succeed: release
  - expect: COMPENSATED
