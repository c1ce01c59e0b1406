package project

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
)

// cachedFolder gives the folder for key among those of a kind in the user's
// cache. Unless it is complete already, fill makes its contents.
func cachedFolder(kind string, key []byte, complete func(dir string) bool, fill func(dir string) error) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("%w; a JavaScript build needs a cache folder, so set one", err)
	}
	cache = filepath.Join(cache, "wasaga", kind)
	sum := sha256.Sum256(key)
	dir := filepath.Join(cache, fmt.Sprintf("%x", sum[:12]))
	if complete(dir) {
		return dir, nil
	}

	// Builds that run at once each work apart, and the first to finish is kept.
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", fmt.Errorf("%w; make the cache folder writable", err)
	}
	work, err := os.MkdirTemp(cache, "partial-")
	if err != nil {
		return "", fmt.Errorf("%w; make the cache folder writable", err)
	}
	defer os.RemoveAll(work)
	if err := fill(work); err != nil {
		return "", err
	}
	if err := os.Rename(work, dir); err != nil && !complete(dir) {
		return "", fmt.Errorf("%w; delete %s and build again", err, dir)
	}
	return dir, nil
}
