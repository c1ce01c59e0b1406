package memory

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
)

const wasmPage = 64 << 10

// Several memories share an image, and their goroutines move between threads.
func TestRestoreUndoesEveryWrite(t *testing.T) {
	const size, maxSize = 8 * wasmPage, 12 * wasmPage
	want := make([]byte, maxSize)
	for i := range 5 * wasmPage {
		want[i] = byte(i / 1000)
	}
	shared := NewImage(want[:size])
	defer shared.Close()
	t.Logf("written pages are tracked: %v", shared.file != nil)
	var group sync.WaitGroup
	for seed, image := range []*Image{shared, shared, shared, {data: slices.Clone(want[:size])}} {
		group.Go(func() {
			random, m := rand.New(rand.NewPCG(uint64(seed), 0)), New(image, maxSize)
			defer m.Free()
			m.Reallocate(maxSize)[maxSize-1] = 1
			data, err := m.Load()
			for round := range 600 {
				if err != nil || !bytes.Equal(data, want[:size]) {
					t.Errorf("memory %d differs from its image in round %d (%v)", seed, round, err)
					return
				}
				m.Watch()
				if random.IntN(3) == 0 {
					if data = m.Reallocate(maxSize); !bytes.Equal(data, want) {
						t.Errorf("memory %d grew into old data in round %d", seed, round)
					}
				}
				for range random.IntN(4) {
					data[random.IntN(len(data))]++
					runtime.Gosched()
				}
				data, err = m.Restore()
			}
		})
	}
	group.Wait()
}
