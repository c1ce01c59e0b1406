package project

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// BuildOptions configures [Build].
type BuildOptions struct {
	// Loader validates what is built.
	Loader *program.Loader
	// Output is the file to write. It defaults to NAME.wasm, after the saga, in
	// the project's folder; workflows by default stay where they are.
	Output string
	// Log gets the toolchain's messages; nil drops them.
	Log io.Writer
}

// Artifact is a valid file of sagas.
type Artifact struct {
	File     string            `json:"file"`
	Format   string            `json:"format,omitempty"`
	Bytes    int               `json:"bytes,omitempty"`
	Sagas    []abi.Description `json:"sagas,omitempty"`
	Warnings yamlfile.Problems `json:"warnings,omitempty"`
}

// Build compiles the project in dir and saves its module, only if that is
// valid. A project of workflows is just validated, and may have several files.
func Build(ctx context.Context, dir string, options BuildOptions) ([]Artifact, error) {
	l, err := detect(dir)
	if err != nil {
		return nil, err
	}
	if l.compile == nil {
		return buildWorkflows(ctx, dir, options)
	}
	wasm, err := Compile(ctx, dir, options.Log)
	if err != nil {
		return nil, err
	}
	artifact, err := Validate(ctx, options.Loader, "the module built from "+dir, wasm)
	if err != nil {
		return nil, err
	}
	// A saga's name may hold a slash.
	artifact.File = cmp.Or(options.Output, filepath.Join(dir, url.PathEscape(artifact.Sagas[0].Name)+".wasm"))
	return []Artifact{artifact}, save(artifact.File, wasm)
}

// Validate loads a module or workflow file as a server would.
func Validate(ctx context.Context, loader *program.Loader, filename string, source []byte) (Artifact, error) {
	file, err := loader.Load(ctx, filename, source)
	if err != nil {
		return Artifact{}, err
	}
	artifact := Artifact{File: filename, Format: file.Format, Bytes: len(source), Warnings: file.Warnings}
	for _, p := range file.Programs {
		artifact.Sagas = append(artifact.Sagas, p.Describe())
	}
	return artifact, file.Close()
}

// save replaces a file at once, as a server may be watching it, and leaves one
// that is up to date alone.
func save(file string, content []byte) error {
	if info, err := os.Stat(file); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; give -o the name of one", file)
	}
	if old, err := os.ReadFile(file); err == nil && bytes.Equal(old, content) {
		return nil
	}
	draft := filepath.Join(filepath.Dir(file), ".wasaga-"+rand.Text())
	defer os.Remove(draft)
	err := os.MkdirAll(filepath.Dir(file), 0o755)
	if err == nil {
		err = os.WriteFile(draft, content, 0o644)
	}
	if err == nil {
		err = os.Rename(draft, file)
	}
	if err != nil {
		return fmt.Errorf("save %s: %w; choose another place with -o", file, err)
	}
	return nil
}

// ReadFile reads a module, workflow file or manifest, up to the largest module.
func ReadFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%w; give a .wasm or .yaml file", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s is a folder; give a .wasm or .yaml file, which 'wasaga build %s' makes or checks", name, name)
	}
	source, err := io.ReadAll(io.LimitReader(file, abi.ModuleBytesMax+1))
	if len(source) > abi.ModuleBytesMax {
		return nil, fmt.Errorf("%s has more than %d bytes, the limit for a module; build it without debug data", name, abi.ModuleBytesMax)
	}
	return source, err
}

// CacheDir is where commands keep compiled modules; empty, which means no
// cache, if the user has no cache folder to write to.
func CacheDir() string {
	base, err := os.UserCacheDir()
	dir := filepath.Join(base, "wasaga", "compiled")
	if err != nil || os.MkdirAll(dir, 0o700) != nil {
		return ""
	}
	return dir
}
