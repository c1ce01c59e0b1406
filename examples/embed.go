// Package examples carries the source of the example that "wasaga demo" builds.
// Each folder beside this file is an example of its own.
package examples

import _ "embed"

// Order is the source of the order saga in Go.
//
//go:embed order/order.go
var Order []byte
