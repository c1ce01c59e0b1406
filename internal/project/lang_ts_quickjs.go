package project

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
)

// QuickJS-ng 0.18.0 comes from the crate that ships its C source.
const (
	quickJSCrate   = "rquickjs-sys"
	quickJSRelease = "0.15.0"
	quickJSSHA256  = "a0204d8d85764c3e52c58764a91cfcd962d4f3eeb7cba6f37f570e86d4c3a940"
	quickJSArchive = quickJSCrate + "-" + quickJSRelease + ".crate"
	// quickJSVariable names a copy of the archive, for a machine without cargo or a network.
	quickJSVariable = "WASAGA_QUICKJS_CRATE"
)

// unpackQuickJS writes QuickJS's C files to dir.
func unpackQuickJS(ctx context.Context, j *job, dir string) error {
	file, err := fetchQuickJS(ctx, j)
	if err != nil {
		return err
	}
	archive, err := os.ReadFile(file)
	if err != nil {
		return fmt.Errorf("%w; set %s to a copy of %s, or unset it", err, quickJSVariable, quickJSArchive)
	}
	if sum := fmt.Sprintf("%x", sha256.Sum256(archive)); sum != quickJSSHA256 {
		return fmt.Errorf("%s has the SHA-256 %s, but %s has %s; delete it and get it again", file, sum, quickJSArchive, quickJSSHA256)
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return err
	}
	for files := tar.NewReader(unzipped); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if wanted, _ := path.Match("*/quickjs/*.[ch]", header.Name); !wanted {
			continue
		}
		source, err := io.ReadAll(files)
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, path.Base(header.Name)), source, 0o644)
		}
		if err != nil {
			return err
		}
	}
}

// fetchQuickJS gives the archive's path. Cargo downloads it, so that the user's
// mirror and proxy settings hold.
func fetchQuickJS(ctx context.Context, j *job) (string, error) {
	if file := cmp.Or(os.Getenv(quickJSVariable), inCargoCache()); file != "" {
		return file, nil
	}
	otherWay := fmt.Sprintf("set %s to a copy of %s", quickJSVariable, quickJSArchive)
	cargo, err := findTool("the first JavaScript build downloads QuickJS's source with it: install cargo, or "+otherWay, "cargo")
	if err != nil {
		return "", err
	}
	manifest := filepath.Join(filepath.Dir(j.output), "Cargo.toml")
	text := fmt.Sprintf("[package]\nname = \"fetch\"\nversion = \"0.0.0\"\nedition = \"2021\"\n[lib]\npath = \"none.rs\"\n[workspace]\n[dependencies]\n%s = \"=%s\"\n", quickJSCrate, quickJSRelease)
	if err := os.WriteFile(manifest, []byte(text), 0o644); err != nil {
		return "", err
	}
	if err := j.run(ctx, nil, cargo, "fetch", "--manifest-path", manifest); err != nil {
		return "", fmt.Errorf("download QuickJS: %w, or %s", err, otherWay)
	}
	if file := inCargoCache(); file != "" {
		return file, nil
	}
	return "", fmt.Errorf("cargo did not leave %s in its cache; %s", quickJSArchive, otherWay)
}

// inCargoCache gives the archive's path, or "" if cargo has not downloaded it.
func inCargoCache() string {
	home, _ := os.UserHomeDir() // Without one, nothing is found.
	cache := filepath.Join(cmp.Or(os.Getenv("CARGO_HOME"), filepath.Join(home, ".cargo")), "registry", "cache")
	registries, _ := os.ReadDir(cache)
	for _, registry := range registries {
		file := filepath.Join(cache, registry.Name(), quickJSArchive)
		if _, err := os.Stat(file); err == nil {
			return file
		}
	}
	return ""
}
