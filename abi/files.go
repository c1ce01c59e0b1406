package abi

import "embed"

// Files holds the JSON Schemas of the ABI under "schemas", and the conformance
// vectors under "vectors".
//
//go:embed schemas vectors
var Files embed.FS
