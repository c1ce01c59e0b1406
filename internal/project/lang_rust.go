package project

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	guestsdk "github.com/wasaga-runtime/wasaga/guest-sdk"
)

const (
	rustTarget  = "wasm32-unknown-unknown"
	installRust = "install Rust 1.85 or later from https://rustup.rs and run 'rustup target add " + rustTarget +
		"', or on Debian run 'apt-get install rustc-web cargo-web rust-web-src lld-19'"
	// debianBin holds Debian's compiler, which rustup's often hides on the PATH.
	debianBin = "/usr/bin"
)

func init() {
	register(language{name: "rust", markers: []string{"Cargo.toml"}, sdk: guestsdk.Rust, sdkRoot: "rust", compile: compileRust})
}

// cargo is a Rust toolchain that can build for Wasm.
type cargo struct {
	path       string
	env        []string
	buildFlags []string
}

// crate is a package as "cargo metadata" describes it.
type crate struct {
	ID, Name, Source string
	ManifestPath     string `json:"manifest_path"`
	Targets          []struct {
		Name       string
		CrateTypes []string `json:"crate_types"`
	}
	Metadata json.RawMessage
}

func compileRust(ctx context.Context, j *job) error {
	tool, err := findCargo(ctx, j.dir)
	if err != nil {
		return err
	}
	target, err := cargoTargetDir()
	if err != nil {
		return err
	}
	tool.env = append(tool.env, "CARGO_TARGET_DIR="+target)

	// Cargo's own lock would end before the module is copied out.
	lock := flock.New(filepath.Join(target, "wasaga.lock"))
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return fmt.Errorf("wait for another build in %s: %w", target, err)
	}
	defer func() { _ = lock.Close() }() // The lock ends with the process at the latest.

	root, local, err := tool.crates(ctx, j)
	if err != nil {
		return err
	}
	library, stackBytes, err := root.settings()
	if err != nil {
		return err
	}
	if err := tool.evictNamesakes(ctx, j, target, local); err != nil {
		return err
	}
	// Flags after "--" reach only the last crate, so projects share all others.
	args := slices.Concat([]string{"rustc", "--lib", "--release", "--target", rustTarget}, tool.buildFlags,
		[]string{"--", fmt.Sprintf("-Clink-arg=-zstack-size=%d", stackBytes)})
	if err := j.run(ctx, tool.env, tool.path, args...); err != nil {
		return err
	}
	module, err := os.ReadFile(filepath.Join(target, rustTarget, "release", library+".wasm"))
	if err != nil {
		return err
	}
	return os.WriteFile(j.output, module, 0o600)
}

// findCargo prefers a toolchain that has the Wasm target. Failing that, Debian's
// can build the standard library from source.
func findCargo(ctx context.Context, dir string) (cargo, error) {
	// The project's folder may pick a toolchain, through rust-toolchain.toml.
	holds := func(rustc, printed, pattern string) bool {
		cmd := exec.CommandContext(ctx, rustc, "--target", rustTarget, "--print", printed)
		cmd.Dir = dir
		folder, err := cmd.Output()
		matches, _ := filepath.Glob(filepath.Join(string(bytes.TrimSpace(folder)), pattern))
		return err == nil && len(matches) > 0
	}
	path, err := findTool(installRust, "cargo")
	if err != nil {
		return cargo{}, err
	}
	if holds(cmp.Or(os.Getenv("RUSTC"), "rustc"), "target-libdir", "libstd-*.rlib") {
		return cargo{path: path}, nil
	}
	rustc := filepath.Join(debianBin, "rustc")
	path, noCargo := findTool(installRust, filepath.Join(debianBin, "cargo"))
	linker, noLinker := findTool(installRust, filepath.Join(debianBin, "wasm-ld-19"), filepath.Join(debianBin, "wasm-ld"))
	if noCargo != nil || noLinker != nil || !holds(rustc, "sysroot", "lib/rustlib/src/rust/library/Cargo.toml") {
		return cargo{}, cmp.Or(ctx.Err(), errors.New("rustc lacks the target "+rustTarget+"; "+installRust))
	}
	return cargo{
		path:       path,
		env:        []string{"RUSTC=" + rustc, "RUSTC_BOOTSTRAP=1", "CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=" + linker},
		buildFlags: []string{"-Zbuild-std=std,panic_abort"},
	}, nil
}

// cargoTargetDir gives one folder for all projects: building serde, and perhaps
// the standard library, takes far longer than building a saga.
func cargoTargetDir() (string, error) {
	dir := os.Getenv("CARGO_TARGET_DIR")
	if dir == "" {
		cache, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("%w; set CARGO_TARGET_DIR to a folder for Rust's build output", err)
		}
		dir = filepath.Join(cache, "wasaga", "cargo")
	}
	if err := os.MkdirAll(filepath.Join(dir, "wasaga-owners"), 0o750); err != nil {
		return "", fmt.Errorf("%w; set CARGO_TARGET_DIR to a folder that you can write", err)
	}
	return filepath.Abs(dir)
}

// crates gives the project's package, and all that it uses from local folders, itself included.
func (c cargo) crates(ctx context.Context, j *job) (root crate, local []crate, err error) {
	cmd := exec.CommandContext(ctx, c.path, "metadata", "--format-version=1", "--filter-platform="+rustTarget)
	cmd.Dir, cmd.Stderr = j.dir, j.log
	cmd.Env = append(cmd.Environ(), c.env...)
	output, err := cmd.Output()
	if err != nil {
		return crate{}, nil, fmt.Errorf("cargo failed (%w); mend what it reports and build again", err)
	}
	var metadata struct {
		Packages []crate
		Resolve  struct{ Root string }
	}
	if err := json.Unmarshal(output, &metadata); err != nil {
		return crate{}, nil, fmt.Errorf("read cargo's metadata: %w", err)
	}
	local = slices.DeleteFunc(metadata.Packages, func(c crate) bool { return c.Source != "" })
	index := slices.IndexFunc(local, func(c crate) bool { return c.ID == metadata.Resolve.Root })
	if index < 0 {
		return crate{}, nil, errors.New("this Cargo.toml has no [package]; name the folder of the saga's crate")
	}
	return local[index], local, nil
}

// settings gives the name of the crate's module and the size of its stack.
func (c crate) settings() (library string, stackBytes uint32, err error) {
	var metadata struct {
		Wasaga struct {
			StackBytes uint32 `json:"stack-bytes"`
		}
	}
	metadata.Wasaga.StackBytes = stackBytesDefault
	const stackAlign = 16
	err = json.Unmarshal(c.Metadata, &metadata)
	if stackBytes = metadata.Wasaga.StackBytes; err != nil || stackBytes == 0 || stackBytes%stackAlign != 0 {
		return "", 0, fmt.Errorf("stack-bytes under [package.metadata.wasaga] is not valid; give a multiple of %d, such as 262144", stackAlign)
	}
	for _, target := range c.Targets {
		if slices.Contains(target.CrateTypes, "cdylib") {
			return strings.ReplaceAll(target.Name, "-", "_"), stackBytes, nil
		}
	}
	return "", 0, fmt.Errorf(`the crate %s builds no Wasm module; add crate-type = ["cdylib"] under [lib] in Cargo.toml`, c.Name)
}

// evictNamesakes discards what another project built under a name that this one
// uses. Cargo tells local crates apart by name and relative path, and judges them
// fresh by file times, so it could hand over the other project's code.
func (c cargo) evictNamesakes(ctx context.Context, j *job, target string, local []crate) error {
	for _, crate := range local {
		for _, t := range crate.Targets {
			if slices.Contains(t.CrateTypes, "bin") {
				continue
			}
			ownerFile := filepath.Join(target, "wasaga-owners", strings.ReplaceAll(t.Name, "-", "_"))
			if owner, err := os.ReadFile(ownerFile); err == nil && string(owner) == crate.ManifestPath {
				continue
			}
			if err := j.run(ctx, c.env, c.path, "clean", "--quiet", "--release", "--target", rustTarget, "--package", crate.Name); err != nil {
				return err
			}
			if err := os.WriteFile(ownerFile, []byte(crate.ManifestPath), 0o600); err != nil {
				return err
			}
		}
	}
	return nil
}
