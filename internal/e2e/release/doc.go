// Package release checks what a newcomer gets: the archive, an install from a
// clone, the systemd unit and the manual.
//
//	go test ./internal/e2e/release                 # the manual against the alerts and limits
//	go test -tags release ./internal/e2e/release   # the rest; needs git, make, bash and systemd-analyze
package release
