// Package abi is the contract between Wasaga and a saga program: the JSON that
// crosses the boundary, the limits on it, and the [Program] interface that Wasm
// modules and YAML workflows both satisfy. docs/abi.md describes it in prose.
//
// State and payloads are raw JSON throughout, so no digit ever changes.
package abi

// Version is the ABI that this package describes.
const Version = 1

// The functions that a module exports.
const (
	ExportAlloc      = "saga_alloc"
	ExportDescribe   = "saga_describe"
	ExportOnEvent    = "saga_on_event"
	ExportCompensate = "saga_compensate"
	ExportMigrate    = "saga_migrate"
)
