//go:build !linux

package memory

// Only Linux can tell which pages were written, so elsewhere every memory is copied.

type imageFile struct{}

func (*imageFile) close()          {}
func newMappedImage([]byte) *Image { return nil }
func newMapped(*Image, int) Linear { return nil }
