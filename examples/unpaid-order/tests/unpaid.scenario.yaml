# Half of the price is not enough.
input: {sku: WIDGET, cents: 1200}
events: {PaymentReceived: {cents: 600}}
then:
  - succeed: accept
  - succeed: reserve
  - event: PaymentReceived
    payload: {cents: 600}
  - wait: 30m
  - succeed: release
  - succeed: cancel
  - expect: COMPENSATED
