# The payment overtakes the reservation, which is slower than the time to pay.
input: {sku: WIDGET, cents: 1200}
then:
  - succeed: accept
  - event: PaymentReceived
    payload: {cents: 1200}
  - wait: 1h
  - succeed: reserve
  - succeed: confirm
  - expect: COMPLETED
