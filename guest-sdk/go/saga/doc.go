// Package saga writes sagas for Wasaga in Go. A module registers one [Program]
// from an init function, and "wasaga build" compiles it:
//
//	var charge = saga.Effect[Charge, Receipt]("payments.charge")
//	var refund = saga.Effect[Refund, any]("payments.refund")
//
//	func init() { saga.Register(saga.NewFlow(saga.Config{Name: "pay"}, pay)) }
//	func main() {}
//
//	func pay(flow *saga.Flow, in Charge) (Receipt, error) {
//		return saga.Mutating(flow, charge.Step("charge", in), func(done saga.Done[Receipt]) saga.Work {
//			return refund.Step("refund", Refund{Charge: done.CommandID})
//		}), nil
//	}
//
// There are three ways to write a program: [NewFlow] for straight-line code,
// [NewMachine] for handlers of events, and [NewGraph] for nodes and sinks.
//
// A program does no I/O, and its global variables are reset for every call. A
// panic commits nothing and suspends that one saga. Values follow the rules of
// encoding/json, except that a number in an interface is a json.Number, which
// keeps every digit. Package sagatest runs a program under "go test".
package saga
