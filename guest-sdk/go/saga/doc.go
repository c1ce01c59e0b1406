// Package saga writes sagas for Wasaga in Go.
package saga
