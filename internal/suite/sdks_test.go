//go:build sdks

package suite

func init() { otherToolchains = true }
