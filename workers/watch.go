package workers

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/wasaga-runtime/wasaga/internal/project"
)

const (
	// quietWait lets an editor finish saving.
	quietWait = 150 * time.Millisecond
	// foldersMax stays well below the 8,192 watches that Linux may allow a user.
	foldersMax = 2000
)

// Only these start a build, so that a log written into the project can't.
var (
	sourceEndings  = []string{".go", "go.mod", ".rs", ".toml", ".c", ".h", ".ts", ".js", ".mjs", "package.json", "tsconfig.json"}
	skippedFolders = []string{"target", "node_modules"}
)

// watcher rebuilds the projects whose modules the manifest lists, and reloads.
type watcher struct {
	*node
	events *fsnotify.Watcher
	files  []string // The manifest and its sagas.
	// projects has the modules listed in each folder that holds a project.
	projects map[string][]string
}

// newWatcher also builds, since a fresh project has no module yet.
func (n *node) newWatcher() (*watcher, error) {
	events, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, fmt.Errorf("watch the files: %w; serve without --watch", err)
	}
	n.onClose(func() { _ = events.Close() })
	w := &watcher{node: n, events: events}
	w.survey()
	for dir := range w.projects {
		w.build(dir)
	}
	return w, nil
}

// survey watches folders, not files, since editors save by replacing a file.
func (w *watcher) survey() {
	m := w.current.Load()
	w.files, w.projects = append(m.Files(), filepath.Clean(m.File)), map[string][]string{}
	folders := map[string]bool{}
	for _, file := range w.files {
		dir := filepath.Dir(file)
		if folders[dir] = true; filepath.Ext(file) == ".wasm" && project.Compilable(dir) && !slices.Contains(w.projects[dir], file) {
			w.projects[dir] = append(w.projects[dir], file)
		}
	}
	for root := range w.projects {
		_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error { // What can't be read is not built either.
			if err != nil || !entry.IsDir() || path == root {
				return nil
			}
			if strings.HasPrefix(entry.Name(), ".") || slices.Contains(skippedFolders, entry.Name()) || path == w.first.DataPath("") || len(folders) >= foldersMax {
				return fs.SkipDir
			}
			folders[path] = true
			return nil
		})
	}
	for dir := range folders {
		if err := w.events.Add(dir); err != nil {
			w.log.Warn("can't watch a folder", "folder", dir, "error", err)
		}
	}
}

func (w *watcher) build(dir string) {
	loader := newLoader(w.first, project.CacheDir())
	defer loader.Close()
	var messages strings.Builder
	options := project.BuildOptions{Loader: loader, Log: &messages}
	if listed := w.projects[dir]; len(listed) == 1 {
		options.Output = listed[0]
	}
	if _, err := project.Build(w.intake, dir, options); err == nil {
		w.log.Info("built", "project", dir)
	} else if w.intake.Err() == nil {
		w.log.Error("the build failed, so the last good one stays", "project", dir, "error", err, "output", messages.String())
	}
}

// run builds when a source is saved. A new module is then a saved file like any other.
func (w *watcher) run() {
	var quiet <-chan time.Time
	stale, reload := map[string]bool{}, false
	for {
		select {
		case <-w.intake.Done():
			return
		case err := <-w.events.Errors:
			w.log.Warn("a change to a file may have been missed; save it again", "error", err)
		case event := <-w.events.Events:
			if event.Op == fsnotify.Chmod {
				continue
			}
			path := filepath.Clean(event.Name)
			listed := slices.Contains(w.files, path)
			if w.markStale(path, stale) || listed || event.Has(fsnotify.Create) && isFolder(path) {
				reload, quiet = reload || listed, time.After(quietWait)
			}
		case <-quiet:
			for dir := range stale {
				w.build(dir)
			}
			if reload {
				_, _ = w.Reload(w.intake) // It logs its outcome.
			}
			w.survey()
			stale, reload = map[string]bool{}, false
		}
	}
}

func (w *watcher) markStale(path string, stale map[string]bool) (marked bool) {
	if !slices.ContainsFunc(sourceEndings, func(ending string) bool { return strings.HasSuffix(path, ending) }) {
		return false
	}
	for dir := range w.projects {
		if inside, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(inside) {
			stale[dir], marked = true, true
		}
	}
	return marked
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
