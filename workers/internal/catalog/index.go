package catalog

import (
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// The shelf's keys. The index is one value, so that every change to it is atomic.
const (
	indexKey     = "catalog/index"
	sourcePrefix = "catalog/source/"
)

const (
	// VersionsKept is how many of a saga's newest versions stay though nothing uses them.
	VersionsKept = 10
	// VersionsMax bounds the index when old versions all have instances.
	VersionsMax = 1000
	// SagasMax bounds it for a tenant that deploys under ever new names.
	SagasMax        = 1000
	prefixDigitsMin = 6
)

// index has a line for each tenant and saga. A tenant without a line of its own
// uses that of [service.AllTenants]. A published index is never modified.
type index map[string]map[string]*line

// line is one saga's deployments. Its JSON is part of the store's format.
type line struct {
	Current string `json:"current"`
	Canary  string `json:"canary,omitempty"`
	Percent int    `json:"percent,omitempty"`
	// Manifest is the version that the manifest last asked for. Only a change of
	// it moves Current, so a restart undoes no deploy.
	Manifest string `json:"manifest,omitempty"`
	// Past lists the earlier values of Current, oldest first.
	Past     []string `json:"past,omitempty"`
	Versions []stored `json:"versions"` // Oldest first.
}

type stored struct {
	Hash        string          `json:"hash"`
	Format      string          `json:"format"`
	Bytes       int             `json:"bytes"`
	At          saga.Time       `json:"at"`
	By          string          `json:"by,omitempty"`
	Description abi.Description `json:"description"`
	// Revived is when an instance was last about to be migrated to it, as an old version.
	Revived saga.Time `json:"revived,omitzero"`
}

// find gives the line that a tenant uses; nil if there is none.
func (x index) find(tenant, name string) *line {
	if own := x[tenant][name]; own != nil {
		return own
	}
	return x[service.AllTenants][name]
}

func (x index) need(tenant, name string) (*line, error) {
	if l := x.find(tenant, name); l != nil {
		return l, nil
	}
	return nil, service.Errorf(service.NotFound, "no saga %.200q is deployed; check the name and tenant, or deploy it", name)
}

// own gives a tenant's line for modifying, at first a copy of the shared one.
func (x index) own(tenant, name string) *line {
	if x[tenant][name] == nil {
		var l line
		if shared := x.find(tenant, name); shared != nil {
			l = *shared
			l.Past, l.Versions = slices.Clone(l.Past), slices.Clone(l.Versions)
		}
		if x[tenant] == nil {
			x[tenant] = map[string]*line{}
		}
		x[tenant][name] = &l
	}
	return x[tenant][name]
}

// names lists the sagas that a tenant can use.
func (x index) names(tenant string) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(x[tenant])), maps.Keys(x[service.AllTenants]))
	slices.Sort(names)
	return slices.Compact(names)
}

func (x index) each(visit func(scope, name string, l *line)) {
	for scope, lines := range x {
		for name, l := range lines {
			visit(scope, name, l)
		}
	}
}

// active gives the versions that new instances get.
func (x index) active() map[string]bool {
	hashes := map[string]bool{}
	x.each(func(_, _ string, l *line) { hashes[l.Current], hashes[l.Canary] = true, true })
	delete(hashes, "")
	return hashes
}

func (l *line) version(hash string) *stored {
	for i := len(l.Versions) - 1; i >= 0; i-- {
		if l.Versions[i].Hash == hash {
			return &l.Versions[i]
		}
	}
	return nil
}

// givesCanary goes by the id, so that a repeated request, on any node, gets the same version.
func (l *line) givesCanary(id string) bool {
	return l.Canary != "" && int(crc32.ChecksumIEEE([]byte(id))%100) < l.Percent
}

// baseline is the current version, or the last one of a saga that the manifest has dropped.
func (l *line) baseline() string {
	if l.Current == "" && len(l.Past) > 0 {
		return l.Past[len(l.Past)-1]
	}
	return l.Current
}

// resolve finds a version by its hash, a prefix of that, or its label.
func (l *line) resolve(name, wanted string) (*stored, error) {
	if wanted == "" {
		if wanted = l.Current; wanted == "" {
			return nil, service.Errorf(service.NotFound, "the saga %q was dropped from the manifest, so none starts; list it again, or deploy it", name)
		}
	}
	if v := l.version(wanted); v != nil {
		return v, nil
	}
	var found *stored
	for i, v := range l.Versions {
		if v.Description.Version != wanted && (len(wanted) < prefixDigitsMin || !strings.HasPrefix(v.Hash, wanted)) {
			continue
		}
		if found != nil {
			return nil, service.Errorf(service.Invalid, "%.80q fits several versions of %q; give more of the hash", wanted, name)
		}
		found = &l.Versions[i]
	}
	if found == nil {
		return nil, service.Errorf(service.NotFound, "the saga %q has no version %.80q; list its versions, or deploy that file again", name, wanted)
	}
	return found, nil
}

func (l *line) add(v stored) error {
	if l.version(v.Hash) != nil {
		return nil
	}
	if len(l.Versions) >= VersionsMax {
		return service.Errorf(service.Conflict, "the saga %q has %d versions, which is the limit; migrate instances off the old ones and remove those", v.Description.Name, VersionsMax)
	}
	l.Versions = append(l.Versions, v)
	return nil
}

// switchTo makes a version current and ends any canary.
func (l *line) switchTo(hash string) {
	if l.Current != hash && l.Current != "" {
		l.Past = append(l.Past[max(0, len(l.Past)-VersionsKept+1):], l.Current)
	}
	l.Current, l.Canary, l.Percent = hash, "", 0
}

// route sends percent of new instances to a version.
func (l *line) route(hash string, percent int) error {
	switch {
	case percent < 0 || percent > 100:
		return service.Errorf(service.Invalid, "a canary's share is %d; give a percentage from 0 to 100", percent)
	case percent == 100:
		l.switchTo(hash)
	case percent == 0:
		l.Canary, l.Percent = "", 0
	case l.Current == "" || l.Current == hash:
		return service.Errorf(service.Conflict, "a canary needs another version beside it as the current one; deploy this one in full")
	default:
		l.Canary, l.Percent = hash, percent
	}
	return nil
}

func (l *line) drop(hash string) {
	l.Versions = slices.DeleteFunc(l.Versions, func(v stored) bool { return v.Hash == hash })
	l.Past = slices.DeleteFunc(l.Past, func(past string) bool { return past == hash })
}
