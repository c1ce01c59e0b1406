package manifest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	bytesMax = 16 << 20 // Thousands of tenants fit.
	// drainDefault ends before the 30 s after which Kubernetes kills a process.
	drainDefault     = 25 * time.Second
	timerHoldDefault = 15 * time.Minute
)

// unused are the keys that a mode does not read, so it needs none of their secrets or files.
var unused = map[service.Mode][]string{
	service.ModeSaga:   {"effects", "gateway"},
	service.ModeEffect: {"sagas", "schedules", "quotas", "data", "store", "sandbox", "retention"},
}

// Load reads a manifest for a mode; listen, unless empty, replaces its own. What
// is wrong inside the file comes as [yamlfile.Problems].
func Load(file string, mode service.Mode, listen string) (*Manifest, error) {
	file = cmp.Or(file, FileDefault)
	source, err := read(file)
	if err != nil {
		return nil, err
	}
	root, err := yamlfile.Parse(file, source)
	if err != nil {
		return nil, err
	}
	drop := func(n *yamlfile.Node) {
		n.Fields = slices.DeleteFunc(n.Fields, func(f yamlfile.Field) bool { return slices.Contains(unused[mode], f.Key.Text) })
	}
	drop(root)
	if tenants := root.Get("tenants"); tenants != nil {
		for _, tenant := range tenants.Fields {
			drop(tenant.Value)
		}
	}
	if err := root.ExpandEnv(os.LookupEnv); err != nil {
		return nil, err
	}
	m := &Manifest{File: file, root: root}
	if err := root.Decode(m); err != nil {
		return nil, err
	}
	m.Listen, m.Data = cmp.Or(listen, m.Listen, ListenDefault), cmp.Or(m.Data, DataDefault)
	m.Limits = Limits{
		Tenants:     cmp.Or(m.Limits.Tenants, TenantsDefault),
		Connections: cmp.Or(m.Limits.Connections, ConnectionsDefault),
		Drain:       cmp.Or(m.Limits.Drain, abi.Duration(drainDefault)),
		TimerHold:   cmp.Or(m.Limits.TimerHold, abi.Duration(timerHoldDefault)),
	}
	return m, m.check(mode)
}

func read(file string) ([]byte, error) {
	f, err := os.Open(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no manifest %s; name one with --config, or start a project with 'wasaga new'", file)
	} else if err != nil {
		return nil, fmt.Errorf("read the manifest: %w", err)
	}
	defer f.Close()
	source, err := io.ReadAll(io.LimitReader(f, bytesMax+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("read the manifest: %w; name a YAML file", err)
	case len(source) > bytesMax:
		return nil, fmt.Errorf("%s has more than %d bytes; name a manifest", file, bytesMax)
	case len(bytes.TrimSpace(source)) == 0: // As an editor leaves it in the middle of saving.
		return nil, fmt.Errorf(`%s is empty; write at least "sagas: []"`, file)
	}
	return source, nil
}

// Dir is the manifest's folder.
func (m *Manifest) Dir() string { return filepath.Dir(m.File) }

// Path resolves a path that the manifest holds.
func (m *Manifest) Path(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(m.Dir(), path)
}

// scopes visits the top level as [service.AllTenants], then each tenant.
func (m *Manifest) scopes(visit func(tenant string, t Tenant)) {
	visit(service.AllTenants, m.Tenant)
	for _, name := range slices.Sorted(maps.Keys(m.Tenants)) {
		visit(name, m.Tenants[name])
	}
}

// Files lists the paths of the sagas.
func (m *Manifest) Files() (paths []string) {
	m.scopes(func(_ string, t Tenant) {
		for _, file := range t.Sagas {
			paths = append(paths, m.Path(file.Path))
		}
	})
	return paths
}

// Sources reads the sagas' files.
func (m *Manifest) Sources() (sources []catalog.Source, err error) {
	var problems yamlfile.Problems
	contents := map[string][]byte{}
	m.scopes(func(tenant string, t Tenant) {
		for _, file := range t.Sagas {
			path := m.Path(file.Path)
			if contents[path] == nil {
				if contents[path], err = project.ReadFile(path); errors.Is(err, fs.ErrNotExist) {
					problems = append(problems, file.At.Problemf("the file %s does not exist; build it with 'wasaga build', or mend the path, which is relative to the manifest", path))
				} else if err != nil {
					problems = append(problems, file.At.Problemf("%v", err))
				}
			}
			sources = append(sources, catalog.Source{Tenant: tenant, Filename: path, Bytes: contents[path]})
		}
	})
	return sources, problems.Err()
}

// Differs lists the keys whose values are not the other manifest's, in order. It
// goes one level down in log and limits, whose parts are not all reloaded.
func (m *Manifest) Differs(other *Manifest) (keys []string) {
	compare := func(name string, path ...string) {
		text := func(m *Manifest) string {
			if n := m.root.Get(path...); n != nil {
				return string(n.JSON())
			}
			return "null"
		}
		if text(m) != text(other) {
			keys = append(keys, name)
		}
	}
	nested := map[string][]string{"log": yamlfile.Keys[Log](), "limits": yamlfile.Keys[Limits](), "cluster": yamlfile.Keys[Cluster]()}
	for _, key := range yamlfile.Keys[Manifest]() {
		if nested[key] == nil {
			compare(key, key)
		}
		for _, part := range nested[key] {
			compare(key+"."+part, key, part)
		}
	}
	return keys
}
