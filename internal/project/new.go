package project

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed all:templates
var templates embed.FS

// New writes a small working project in the given language to dir. It
// overwrites nothing: if one of its files exists, it writes none.
func New(dir, lang string) error {
	l, ok := languages[lang]
	if !ok {
		return fmt.Errorf("there is no SDK for %q; choose one of %s", lang, strings.Join(Languages(), ", "))
	}
	files := fileSet{}
	err := errors.Join(files.add(templates, "templates/common", ""), files.add(templates, "templates/"+l.name, ""))
	if l.sdk != nil {
		err = errors.Join(err, files.add(l.sdk, l.sdkRoot, "sdk"))
	}
	if err != nil {
		return fmt.Errorf("read the embedded %s project: %w", lang, err)
	}
	return files.write(dir)
}

// fileSet maps slash-separated paths to contents.
type fileSet map[string][]byte

// add copies the tree at root to prefix. It leaves out Go tests, and drops the
// suffix ".tmpl", which hides a template from this repository's own tools.
func (s fileSet) add(source fs.FS, root, prefix string) error {
	tree, err := fs.Sub(source, root)
	if err != nil {
		return err
	}
	return fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") {
			return err
		}
		s[path.Join(prefix, strings.TrimSuffix(name, ".tmpl"))], err = fs.ReadFile(tree, name)
		return err
	})
}

func (s fileSet) write(dir string) error {
	names := slices.Sorted(maps.Keys(s))
	for _, name := range names {
		file := filepath.Join(dir, name)
		if _, err := os.Lstat(file); err == nil {
			return fmt.Errorf("%s exists already, so nothing was written; choose a new or empty folder", file)
		}
	}
	for _, name := range names {
		file := filepath.Join(dir, name)
		err := os.MkdirAll(filepath.Dir(file), 0o755)
		if err == nil {
			err = os.WriteFile(file, s[name], 0o644)
		}
		if err != nil {
			return fmt.Errorf("%w; choose a folder that you can write to", err)
		}
	}
	return nil
}
