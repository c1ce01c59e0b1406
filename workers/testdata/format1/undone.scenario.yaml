# A recorded history.
version: 1
module: order-1.yaml
saga: order
id: compensated
input: {cents: 90071992547409931, for: "Zoë"}
then:
  - start:
    at: 2026-12-20T07:31:38.374Z
    seed: "69847bbaed5410d1"
  - succeed: charge
    output: {cents: 90071992547409931, for: "Zoë"}
    at: 2026-12-20T07:31:38.377Z
    seed: "23c3ee17ee9ff2ee"
  - fail: ship
    reason: closed today
    at: 2026-12-20T07:31:38.38Z
    seed: "66577e7a528f5a55"
  - succeed: refund
    output: {cents: 90071992547409931, for: "Zoë"}
    at: 2026-12-20T07:31:38.39Z
    seed: "5e902e7839e158f2"
  - expect: COMPENSATED
