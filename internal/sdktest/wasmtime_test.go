//go:build sdks && wasmtime

package sdktest

import (
	"testing"

	"github.com/wasaga-runtime/wasaga/host"
)

// A scenario fails if a call on the twin differs in bytes or fuel.
func TestWasmtimeAgrees(t *testing.T) {
	eachExample(t, func(t *testing.T, e example) {
		twin := loadWith(t, host.Options{Engine: host.Wasmtime}, compile(t, e.dir))
		playGoldens(t, goOrder.dir, load(t, e.dir), twin, true)
	})
}
