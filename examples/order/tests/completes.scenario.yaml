input: {id: o-1, customer: ann, sku: lamp, quantity: 2, cents: 4900, address: 1 Main St}
invariants:
  # Nobody pays without getting a parcel, nor the other way round.
  - ("charge" in landed) == ("ship" in landed)
then:
  - succeed: reserve
    output: {step: reserve, order: o-1, token: r-1, after: ann}
  - succeed: charge
    output: {step: charge, order: o-1, token: c-1, after: r-1}
  - succeed: ship
    output: {step: ship, order: o-1, token: s-1, after: c-1}
  - expect: COMPLETED
