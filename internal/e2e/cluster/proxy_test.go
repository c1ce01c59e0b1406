//go:build chaos && linux

package cluster

import (
	"net"
	"sync"
	"testing"
)

// cable is a node's way to the NATS servers. While it is cut, nothing passes and
// nothing is closed, as in a network that has split.
type cable struct {
	cut sync.RWMutex
}

// to listens for connections, and carries each to an address.
func (c *cable) to(t testing.TB, address string) (through string) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", address)
			if err != nil {
				_ = near.Close()
				continue
			}
			go c.carry(near, far)
			go c.carry(far, near)
		}
	}()
	return listener.Addr().String()
}

func (c *cable) carry(from, to net.Conn) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		c.cut.RLock()
		_, writeErr := to.Write(buffer[:n])
		c.cut.RUnlock()
		if err != nil || writeErr != nil {
			return
		}
	}
}
