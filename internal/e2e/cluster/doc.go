// Package cluster runs Wasaga nodes and NATS servers as processes on loopback,
// breaks them under load, and checks what the services saw.
//
//	go test -tags chaos ./internal/e2e/cluster
//	WASAGA_CHAOS=30m WASAGA_CHAOS_SEED=7 go test -tags chaos -timeout 0 -v ./internal/e2e/cluster
//	go test -tags chaos -run '^$' -bench . -benchtime 1x ./internal/e2e/cluster
package cluster
