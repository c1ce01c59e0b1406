// Package guestsdk carries the sources of the SDKs, so that "wasaga new" can
// copy one into a project. Each language embeds its own, by exact patterns that
// leave out build output. To write a saga in Go, import guest-sdk/go/saga.
package guestsdk

import "embed"

// Go holds the Go SDK, under "go".
//
//go:embed go
var Go embed.FS
