// Package sagatest proves a saga before it ships. It needs no server and no
// mocks: it gives inputs to [saga.Apply], the function that the server calls, so
// it works alike for Wasm in any language and for YAML. It touches no clock, disk
// or network.
//
//   - [Scenario.Run] plays a scenario in virtual time and gives a transcript,
//     which [Diff] compares with a golden file.
//   - [Check] tries every way in which the saga can fail.
//   - [Replay] runs a recorded history against another program.
//   - [Export] turns a recorded history into a scenario and its golden file.
//
// Package gotest runs scenario files from go test. docs/testing.md describes the formats.
package sagatest
