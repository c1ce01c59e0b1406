package engine

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/tetratelabs/wazero"

	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

const (
	// cacheBytesMax bounds the cache: room for some fifty Go guests.
	cacheBytesMax = 1 << 30
	// cacheEntriesMax bounds it, and the work of pruning it, where modules are small.
	cacheEntriesMax = 1000
	// Pruning reads every entry, which takes longer than compiling a small module.
	// So only one in smallPerPrune of those prunes, by chance: no count outlives a command.
	smallBytes    = 256 << 10
	smallPerPrune = 32
)

// entryName matches the folders that this package makes, one for each module.
var entryName = regexp.MustCompile(`^module-[0-9a-f]{64}$`)

func compileCached(ctx context.Context, dir string, binary []byte, imports []wasm.Import) (Compiled, error) {
	entry := filepath.Join(dir, fmt.Sprintf("module-%x", sha256.Sum256(binary)))
	compile := func() (Compiled, error) {
		cache, err := wazero.NewCompilationCacheWithDir(entry)
		if err != nil {
			return nil, err
		}
		compiled, err := compileWazero(ctx, wazero.NewRuntimeConfig(), cache, binary, imports)
		if err != nil {
			_ = os.RemoveAll(entry)
		}
		return compiled, err
	}
	now := time.Now()
	if os.Chtimes(entry, now, now) == nil {
		if compiled, err := compile(); err == nil {
			return compiled, nil
		} // The entry was damaged, and is gone now.
	}
	if len(binary) > smallBytes || rand.N(smallPerPrune) == 0 {
		prune(dir, cacheBytesMax, cacheEntriesMax)
	}
	return compile()
}

// prune removes the entries that were used longest ago, down to both limits.
// What it can't read or remove, it leaves.
func prune(dir string, bytesMax int64, entriesMax int) {
	found, _ := os.ReadDir(dir)
	var entries []fs.FileInfo
	for _, entry := range found {
		if info, err := entry.Info(); err == nil && entryName.MatchString(entry.Name()) {
			entries = append(entries, info)
		}
	}
	slices.SortFunc(entries, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var total int64
	for rank, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		_ = filepath.Walk(path, func(_ string, info fs.FileInfo, err error) error {
			if err == nil {
				total += info.Size()
			}
			return nil
		})
		if total > bytesMax || rank >= entriesMax {
			_ = os.RemoveAll(path)
		}
	}
}
