// Package program loads the sagas in a file, be it a Wasm module or YAML workflows.
package program

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
)

// The formats of a file.
const (
	Wasm = "wasm"
	YAML = "yaml"
)

var (
	wasmMagic = []byte("\x00asm")
	watStart  = regexp.MustCompile(`^(\s|;;.*)*\((;|\s*(module|component)\b)`)
	errClosed = errors.New("the loader is closed")
)

// Loader loads files. It is safe for concurrent use.
type Loader struct {
	options host.Options
	mu      sync.Mutex
	runtime *host.Runtime // Made for the first module, as workflows need none.
	closed  bool
}

// NewLoader makes a loader whose modules run with the given options.
func NewLoader(options host.Options) *Loader { return &Loader{options: options} }

// Close frees every module that the loader has loaded.
func (l *Loader) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	runtime := l.runtime
	l.runtime, l.closed = nil, true
	if runtime == nil {
		return nil
	}
	return runtime.Close()
}

func (l *Loader) sandbox() (runtime *host.Runtime, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil, errClosed
	}
	if l.runtime == nil {
		if runtime, err = host.New(l.options); err != nil {
			return nil, err
		}
		l.runtime = runtime
	}
	return l.runtime, nil
}

// File is what one source holds.
type File struct {
	Format string
	// Programs has one [*host.Module], or a [*flow.Workflow] for each workflow.
	Programs []abi.Program
	Warnings yamlfile.Problems

	name   string
	module *host.Module
}

// Load tells the format from the content. Every error starts with filename; that
// of a workflow file is a [yamlfile.Problems].
func (l *Loader) Load(ctx context.Context, filename string, source []byte) (*File, error) {
	if bytes.HasPrefix(source, wasmMagic) {
		return l.loadModule(ctx, filename, source)
	}
	if cause := neither(filename, source); cause != "" {
		return nil, fmt.Errorf("%s: %s", filename, cause)
	}
	workflows, err := flow.Parse(filename, source)
	if err != nil {
		if kind := neighbour(filename, source); kind != "" {
			return nil, fmt.Errorf("%s: this is not a module or a workflow file, but %s", filename, kind)
		}
		return nil, err
	}
	file := &File{Format: YAML, name: filename}
	for _, w := range workflows {
		file.Programs, file.Warnings = append(file.Programs, w), append(file.Warnings, w.Warnings()...)
	}
	return file, nil
}

func (l *Loader) loadModule(ctx context.Context, filename string, source []byte) (*File, error) {
	runtime, err := l.sandbox()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filename, err)
	}
	module, err := runtime.Load(ctx, source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", filename, err)
	}
	return &File{Format: Wasm, Programs: []abi.Program{module}, name: filename, module: module}, nil
}

// neither says what a file is if it is plainly no workflow, where a YAML error
// would mislead.
func neither(filename string, source []byte) (cause string) {
	const wanted = "give a compiled Wasm module or a YAML workflow file"
	text, err := yamlfile.Text(source)
	switch {
	case err == nil && len(bytes.TrimSpace(text)) == 0:
		return "the file is empty; " + wanted
	case watStart.Match(text):
		return "this is WebAssembly text; assemble it first, for example with wat2wasm"
	case bytes.HasPrefix(text, []byte("version https://git-lfs")):
		return `this is a Git LFS pointer; fetch the file with "git lfs pull"`
	case bytes.HasPrefix(source, []byte("\x1f\x8b")), bytes.HasPrefix(source, []byte("PK\x03\x04")):
		return "the file is compressed; unpack it first"
	case bytes.HasPrefix(source, []byte("\x7fELF")), bytes.HasPrefix(source, []byte("\xcf\xfa\xed\xfe")), err != nil && bytes.HasPrefix(source, []byte("MZ")):
		return `this is a native program; compile it to WebAssembly with "wasaga build"`
	case err != nil && strings.HasSuffix(filename, ".wasm"):
		return `the file does not start as a Wasm module does, with "\0asm"; build or copy it again`
	}
	return ""
}

// neighbour names the other files of a project, which are easily given in a saga's place.
func neighbour(filename string, source []byte) (kind string) {
	root, _ := yamlfile.Parse(filename, source) // A broken file has no keys.
	switch {
	case root.Get("workflows") != nil:
	case strings.HasSuffix(filename, ".golden"):
		return "a golden file; give 'wasaga test' the scenario beside it"
	case root.Get("then") != nil || strings.Contains(filepath.Base(filename), ".scenario."):
		return "a scenario; 'wasaga test' runs those that are named NAME.scenario.yaml"
	case HasManifestKeys(root):
		return `a server's manifest; give one of the files under its "sagas"`
	}
	return ""
}

// HasManifestKeys reports whether a file, which may be nil, reads like a server's manifest.
func HasManifestKeys(root *yamlfile.Node) bool {
	has := func(key string) bool { return root.Get(key) != nil }
	return !has("workflows") && slices.ContainsFunc([]string{"sagas", "effects", "listen", "data", "nats", "tokens", "tenants", "cluster"}, has)
}

// Pick gives the program of that name. An empty name picks the only one.
func (f *File) Pick(name string) (abi.Program, error) {
	var names []string
	for _, p := range f.Programs {
		own := p.Describe().Name
		if own == name || name == "" && len(f.Programs) == 1 {
			return p, nil
		}
		names = append(names, own)
	}
	if name == "" {
		return nil, fmt.Errorf("%s holds several sagas; name one of %s", f.name, strings.Join(names, ", "))
	}
	return nil, fmt.Errorf("%s has no saga %.200q; %s", f.name, name, yamlfile.Suggest(name, names))
}

// Close frees the file's module, if it has one.
func (f *File) Close() error {
	if f.module == nil {
		return nil
	}
	return f.module.Close()
}
