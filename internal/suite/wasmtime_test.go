//go:build wasmtime

package suite

import "github.com/wasaga-runtime/wasaga/host"

func init() { secondEngine = host.Wasmtime }
