package manifest

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/provider"
	"github.com/wasaga-runtime/wasaga/workers/internal/schedule"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// The contents of the data folder.
const (
	StoreDir  = "store"
	BrokerDir = "nats"
	CacheDir  = "cache"
	// PartitionsDir has a clustered node's copies, in place of StoreDir.
	PartitionsDir = "partitions"
)

// DataPath names something in the data folder.
func (m *Manifest) DataPath(name string) string { return filepath.Join(m.Path(m.Data), name) }

// StoreOptions open the store.
func (m *Manifest) StoreOptions() store.Options {
	return store.Options{Dir: m.DataPath(StoreDir), BytesMax: int64(m.Store.MaxSize), Partitions: m.Store.Partitions}
}

// Broker starts the embedded server. With nats.tls.ca it asks clients for a certificate.
func (m *Manifest) Broker() broker.Options {
	n := m.NATS
	options := broker.Options{
		Dir: m.DataPath(BrokerDir), Listen: n.Listen, Token: n.Token, User: n.User, Password: n.Password,
		AllowOpen: n.AllowOpen, SyncAlways: n.Sync == "always",
	}
	if m.natsTLS != nil {
		options.TLS = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: m.natsTLS.Certificates, ClientCAs: m.natsTLS.RootCAs}
		if m.natsTLS.RootCAs != nil {
			options.TLS.ClientAuth = tls.RequireAndVerifyClientCert
		}
	}
	return options
}

// Bus reaches the server at nats.url, or that which another process embeds at nats.listen.
func (m *Manifest) Bus() bus.Options {
	n := m.NATS
	options := bus.Options{URL: n.URL, Token: n.Token, User: n.User, Password: n.Password, TLS: m.natsTLS, Wait: true}
	if n.Credentials != "" {
		options.CredentialsFile = m.Path(n.Credentials)
	}
	if n.URL == "" {
		options.URL = "nats://" + Reachable(n.Listen)
		options.TLS = trustingItself(m.natsTLS)
	}
	return options
}

// trustingItself lets a worker that shares the manifest accept the listener's own
// certificate, whoever issued it: nats.tls.ca is the authority of clients there.
func trustingItself(config *tls.Config) *tls.Config {
	if config == nil || len(config.Certificates) == 0 {
		return config
	}
	config = config.Clone()
	if config.RootCAs != nil {
		config.RootCAs = config.RootCAs.Clone()
	} else if config.RootCAs, _ = x509.SystemCertPool(); config.RootCAs == nil {
		config.RootCAs = x509.NewCertPool()
	}
	config.RootCAs.AddCert(config.Certificates[0].Leaf)
	return config
}

// Reachable turns a listener's address into one that this machine can dial.
func Reachable(address string) string {
	if host, port, err := net.SplitHostPort(address); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}

// Streams configure the streams that Wasaga makes.
func (m *Manifest) Streams() *bus.StreamOptions {
	limits := func(l StreamLimits) bus.Limits {
		return bus.Limits{MaxAge: time.Duration(l.MaxAge), MaxMessages: int64(l.MaxMessages), MaxBytes: int64(l.MaxSize)}
	}
	options := &bus.StreamOptions{CommandBytes: int64(m.NATS.Commands.MaxSize), Events: limits(m.NATS.Events), Aggregates: limits(m.NATS.Aggregates)}
	if m.Cluster != nil {
		options.Replicas = cmp.Or(m.Cluster.Replicas, cluster.ReplicasDefault)
	}
	return options
}

// Policy is the engine's.
func (m *Manifest) Policy() engine.Policy {
	quota := func(q Quotas) engine.Quota {
		return engine.Quota{Requests: int(q.Requests), OwedSteps: int64(q.OwedSteps), LiveSagas: int64(q.LiveSagas)}
	}
	r := m.Retention
	policy := engine.Policy{Quota: quota(m.Quotas), Quotas: map[string]engine.Quota{}, Retention: engine.Retention{
		Ended: time.Duration(r.Ended), History: time.Duration(r.History), Dedupe: cmp.Or(time.Duration(r.Dedupe), engine.RetentionDefault),
		HistoryEntries: int(r.HistoryEntries), HistoryBytes: int64(r.HistorySize),
	}}
	policy.TimerHold = time.Duration(m.Limits.TimerHold)
	for name, t := range m.Tenants {
		policy.Quotas[name] = quota(t.Quotas)
	}
	return policy
}

// Providers are the effects by tenant.
func (m *Manifest) Providers() map[string]provider.Config {
	configs := map[string]provider.Config{}
	m.scopes(func(tenant string, t Tenant) { configs[tenant] = t.Config })
	return configs
}

// Access is the API's. A token without a name is called by its place in the list.
func (m *Manifest) Access() *service.Access {
	access := &service.Access{Open: m.AllowOpen, Hosts: m.Hosts}
	for i, t := range m.Tokens {
		access.Tokens = append(access.Tokens, service.Token{Secret: t.Token, Name: cmp.Or(t.Name, fmt.Sprintf("token %d", i+1)), Tenant: t.Tenant, Role: t.Role})
	}
	return access
}

// TenantNames lists the tenants that the manifest names anywhere, and the empty one.
func (m *Manifest) TenantNames() []string {
	names := []string{""}
	for name := range m.Tenants {
		names = append(names, name)
	}
	for _, t := range m.Tokens {
		if t.Tenant != service.AllTenants {
			names = append(names, t.Tenant)
		}
	}
	return names
}

// ScheduleList gives the schedules of all tenants. It fails only in [Load].
func (m *Manifest) ScheduleList() (list []schedule.Schedule, err error) {
	var problems yamlfile.Problems
	seen := map[[2]string]bool{}
	m.scopes(func(tenant string, t Tenant) {
		if tenant == service.AllTenants {
			tenant = ""
		}
		for _, written := range t.Schedules {
			s, err := written.compile(tenant)
			if key := [2]string{tenant, s.Name}; seen[key] {
				err = errors.New(`the name is taken; give each schedule of a saga its own "name"`)
			} else {
				seen[key] = true
			}
			if list = append(list, s); err != nil {
				problems = append(problems, written.At.Problemf("schedule %.128q: %v", s.Name, err))
			}
		}
	})
	return list, problems.Err()
}

func (w Schedule) compile(tenant string) (schedule.Schedule, error) {
	s := schedule.Schedule{Tenant: tenant, Name: cmp.Or(w.Name, w.Saga), Saga: w.Saga, When: w.Cron + " " + w.Timezone, CatchUp: schedule.CatchUpDefault}
	zone, err := schedule.Zone(w.Timezone)
	if err := cmp.Or(err, abi.CheckName("its name", s.Name), abi.CheckName("its saga", s.Saga)); err != nil {
		return s, err
	}
	if w.CatchUp != nil {
		if s.CatchUp = int(*w.CatchUp); s.CatchUp > schedule.CatchUpMax {
			return s, fmt.Errorf("catch_up is %d; give 0 to %d", s.CatchUp, schedule.CatchUpMax)
		}
	}
	if len(w.Input) > 0 {
		if s.Input, err = rawjson.Payload(w.Input); err != nil {
			return s, fmt.Errorf("its input is refused: %w", err)
		}
	}
	s.Ticks, err = schedule.Parse(w.Cron, zone)
	return s, err
}
