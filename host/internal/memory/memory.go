// Package memory provides linear memories that return to a snapshot cheaply.
package memory

import "slices"

// Image is a snapshot that many memories share.
type Image struct {
	data []byte
	file *imageFile // Set if memories map the image in place of copying it.
}

// copiedBytesMax is the largest image that is quicker to copy than to track.
const copiedBytesMax = 64 << 10

// NewImage takes a snapshot of data.
func NewImage(data []byte) *Image {
	if len(data) > copiedBytesMax {
		if image := newMappedImage(data); image != nil {
			return image
		}
	}
	return &Image{data: slices.Clone(data)}
}

// Bytes returns the snapshot, which must not be changed.
func (i *Image) Bytes() []byte { return i.data }

// Close frees the image. Its memories must be freed first.
func (i *Image) Close() {
	if i.file != nil {
		i.file.close()
	}
	*i = Image{}
}

// Linear is one instance's memory. It starts empty.
type Linear interface {
	// Reallocate returns the memory at a size no smaller than before. New bytes are zero.
	Reallocate(size uint64) []byte
	// Load makes the memory equal to its image, in size too, and returns it.
	Load() ([]byte, error)
	// Watch precedes any write after Load. The same goroutine must then call Restore.
	Watch()
	// Restore is a quicker Load.
	Restore() ([]byte, error)
	Free()
}

// New returns a memory that can load image and grow to maxBytes. Without an
// image it can only grow.
func New(image *Image, maxBytes int) Linear {
	if image != nil && image.file != nil {
		if mapped := newMapped(image, maxBytes); mapped != nil {
			return mapped
		}
	}
	return &copied{image: image}
}

// spareBytesMax is how much room a copied memory keeps after it has grown.
const spareBytesMax = 4 << 20

// copied is the portable memory: it copies the whole image back.
type copied struct {
	image *Image
	data  []byte
}

func (c *copied) Reallocate(size uint64) []byte {
	c.data = append(c.data, make([]byte, int(size)-len(c.data))...)
	return c.data
}

func (c *copied) Load() ([]byte, error) {
	if cap(c.data) > 2*len(c.image.data)+spareBytesMax {
		c.data = nil
	}
	c.data = append(c.data[:0], c.image.data...)
	return c.data, nil
}

func (c *copied) Watch()                   {}
func (c *copied) Restore() ([]byte, error) { return c.Load() }
func (c *copied) Free()                    { c.data = nil }
