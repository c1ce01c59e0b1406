// Package version says which build this is.
package version

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"sync"
)

// Build identifies the binary.
type Build struct {
	// Version is a release's, else the module's as the Go toolchain stamped it, else "devel".
	Version  string `json:"version"`
	Revision string `json:"revision,omitempty"`
	Go       string `json:"go"`
}

// release is set by the linker, in "make dist".
var release string

// Read gives this binary's build.
var Read = sync.OnceValue(func() Build {
	b := Build{Version: cmp.Or(release, "devel"), Go: runtime.Version()}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return b
	}
	if v := info.Main.Version; release == "" && v != "" && v != "(devel)" {
		b.Version = v
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			b.Revision = setting.Value
		}
	}
	return b
})
