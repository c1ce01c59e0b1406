package guestsdk

import "embed"

// Rust holds the Rust SDK, under "rust".
//
//go:embed rust/Cargo.toml rust/src
var Rust embed.FS
