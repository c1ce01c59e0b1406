//go:build sdks

package js

import (
	"fmt"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

// BenchmarkOrder times the four calls of the example in turn, restore included.
func BenchmarkOrder(b *testing.B) {
	order := &instance{t: b, program: load(b, "../../../examples/order-ts"), name: "order"}
	order.start(`{"id":"9e3779b1-00000000001","customer":"customer-000001","sku":"WIDGET-BLUE-XL","quantity":3,"cents":12999,"address":"Flat 12, 345 Long Example Street, Sampletown, EX1 2MP, Nowhere","failShip":false}`)
	inputs, fuel := [][]byte{order.input}, order.reply.Fuel
	for _, step := range []string{"reserve", "charge", "ship"} {
		order.succeed(step, fmt.Sprintf(`{"step":%q,"order":"9e3779b1-00000000001","token":"0123456789abcdef","after":"fedcba9876543210"}`, step))
		inputs, fuel = append(inputs, order.input), fuel+order.reply.Fuel
	}
	for i := 0; b.Loop(); i++ {
		if _, err := order.program.Call(abi.ExportOnEvent, inputs[i%len(inputs)]); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(fuel)/float64(len(inputs)), "fuel/op")
}
