// Package e2e runs the real binary against services on loopback, breaks it, and
// checks what the services saw. docs/guarantees.md says which test holds which promise.
//
//	go test ./internal/e2e
//	go test -tags faults ./internal/e2e     # adds the fault campaign; Linux only
//	go test -tags postgres ./internal/e2e   # adds the transfer on $WASAGA_TEST_POSTGRES
//	go test -tags nats ./internal/e2e       # adds NATS servers with limits, and Debian 12's old one
//	go test -tags loopdisk ./internal/e2e   # adds a real full disk; needs root and mkfs.ext4
package e2e
