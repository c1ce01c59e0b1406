package store

import (
	"sync"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// recentBytesMax bounds the encoded size of each of the two generations. It holds
// a few thousand ordinary sagas, which is as many as get a result within a second.
const recentBytesMax = 4 << 20

// recent keeps the committed records that await a result, so that the result need
// not read and decode its record. A record that has left is simply read again.
type recent struct {
	mu         sync.Mutex
	young, old map[saga.Locator]*Record
	youngBytes int
}

func (c *recent) put(at saga.Locator, r Record, encodedBytes int) {
	if encodedBytes > recentBytesMax/64 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.youngBytes += encodedBytes; c.young == nil || c.youngBytes > recentBytesMax {
		c.young, c.old, c.youngBytes = map[saga.Locator]*Record{}, c.young, encodedBytes
	}
	c.young[at] = &r
}

// take removes the record and returns it; nil if it is not here.
func (c *recent) take(at saga.Locator) *Record {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, generation := range [...]map[saga.Locator]*Record{c.young, c.old} {
		if r := generation[at]; r != nil {
			delete(generation, at)
			return r
		}
	}
	return nil
}
