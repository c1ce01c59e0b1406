# A cancel waits for the charge in flight. The refund is refused, and an operator retries it.
input: {id: o-1, customer: ann, sku: lamp, quantity: 2, cents: 4900, address: 1 Main St}
then:
  - succeed: reserve
    output: {step: reserve, order: o-1, token: r-1, after: ann}
  - cancel: the customer changed their mind
  - succeed: charge
    output: {step: charge, order: o-1, token: c-1, after: r-1}
  - fail: refund
    reason: the ledger is closed
  - succeed: release
  - expect: COMPENSATION_FAILED
  - retry: refund
  - succeed: refund
  - expect: COMPENSATED
