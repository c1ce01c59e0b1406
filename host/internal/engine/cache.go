package engine

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/tetratelabs/wazero"

	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// cacheBytesMax bounds the cache: room for some fifty Go guests.
const cacheBytesMax = 1 << 30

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
	prune(dir, cacheBytesMax)
	return compile()
}

// prune removes the entries that were used longest ago, down to limit bytes.
// What it can't read or remove, it leaves.
func prune(dir string, limit int64) {
	found, _ := os.ReadDir(dir)
	var entries []fs.FileInfo
	for _, entry := range found {
		if info, err := entry.Info(); err == nil && entryName.MatchString(entry.Name()) {
			entries = append(entries, info)
		}
	}
	slices.SortFunc(entries, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var total int64
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		_ = filepath.Walk(path, func(_ string, info fs.FileInfo, err error) error {
			if err == nil {
				total += info.Size()
			}
			return nil
		})
		if total > limit {
			_ = os.RemoveAll(path)
		}
	}
}
