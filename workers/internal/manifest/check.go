package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/provider"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// replicasMax is JetStream's.
const replicasMax = 5

// checker collects problems. None of its messages shows a value that could be a secret.
type checker struct {
	*Manifest
	problems yamlfile.Problems
}

// note places err, if there is one, at the deepest part of a dotted key that the file has.
func (c *checker) note(key string, err error) {
	if problems, ok := errors.AsType[yamlfile.Problems](err); ok {
		c.problems = append(c.problems, problems...)
	} else if err != nil {
		n := c.root
		for part := range strings.SplitSeq(key, ".") {
			n = cmp.Or(n.Get(part), n)
		}
		c.problems = append(c.problems, n.Problemf("%v", err))
	}
}

func (c *checker) refuse(when bool, key, format string, args ...any) {
	if when {
		c.note(key, fmt.Errorf(format, args...))
	}
}

func (c *checker) oneOf(key, value string, choices ...string) {
	c.refuse(value != "" && !slices.Contains(choices, value), key, "%s can't be %.40q; use one of %s", key, value, strings.Join(choices, ", "))
}

func (m *Manifest) check(mode service.Mode) error {
	c := &checker{Manifest: m}
	c.checkAPI()
	c.checkNATS(mode)
	c.checkProcess()
	m.scopes(func(_ string, t Tenant) { c.note("effects", t.Check(m.Dir())) })
	for name := range m.Tenants {
		if err := abi.CheckTenant(name); err != nil {
			c.problems = append(c.problems, m.root.Get("tenants").Field(name).Key.Problemf("%v", err))
		}
	}
	_, err := m.ScheduleList()
	c.note("schedules", err)
	return c.problems.Err()
}

func splitAddress(key, address string) (loopback bool, err error) {
	name, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return false, fmt.Errorf("%s, %.80q, is not HOST:PORT; write one such as %s", key, address, ListenDefault)
	}
	return name == "localhost" || net.ParseIP(name).IsLoopback(), nil
}

// CheckListen reports why the API may not listen at an address with these tokens.
func (m *Manifest) CheckListen(address string) error {
	loopback, err := splitAddress("listen", address)
	if err == nil && !loopback && len(m.Tokens) == 0 && !m.AllowOpen {
		return fmt.Errorf(`%s is open to other machines and there are no tokens; add tokens, listen on 127.0.0.1, or behind a gateway set "allow_open: true"`, address)
	}
	return err
}

func (c *checker) checkAPI() {
	c.note("listen", c.CheckListen(c.Listen))
	if c.TLS != nil {
		config, err := provider.TLS{Cert: c.TLS.Cert, Key: c.TLS.Key}.Load(c.Dir())
		if c.note("tls", err); err == nil {
			c.refuse(len(config.Certificates) == 0, "tls", "tls.cert and tls.key are empty; name two PEM files")
			for i := range config.Certificates {
				c.Certificate = &config.Certificates[i]
			}
		}
	}
	seen := map[string]bool{}
	for _, t := range c.Tokens {
		var err error
		switch {
		case t.Token == "" || strings.ContainsFunc(t.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
			err = errors.New("the token is empty, or has a space, a line break or a character beyond ASCII; check its variable")
		case seen[t.Token]:
			err = errors.New("this token is listed twice; give each entry its own")
		case t.Role != service.RoleRead && t.Role != service.RoleWrite && t.Role != service.RoleAdmin:
			err = errors.New("the role is not known; use read, write or admin")
		case t.Tenant != service.AllTenants:
			err = abi.CheckTenant(t.Tenant)
		}
		if err == nil && t.Name != "" {
			err = abi.CheckName("the token's name", t.Name)
		}
		if seen[t.Token] = true; err != nil {
			c.problems = append(c.problems, t.At.Problemf("%v", err))
		}
	}
}

func (c *checker) checkNATS(mode service.Mode) {
	n := c.NATS
	outside := n.URL != ""
	c.oneOf("nats.sync", n.Sync, "periodic", "always")
	c.refuse(outside && n.Listen != "", "nats.listen", "nats.listen is for the embedded server and nats.url for an outside one; keep one")
	c.refuse(outside && n.Sync != "", "nats.sync", "nats.sync is for the embedded server; set sync_interval in the outside one's configuration")
	c.refuse(!outside && n.Credentials != "", "nats.credentials", "nats.credentials is for an outside server; for the embedded one give nats.token, or nats.user and nats.password")
	c.refuse(!outside && c.Cluster != nil, "cluster", "a cluster needs an outside NATS that all nodes reach; set nats.url")
	c.refuse(!outside && mode == service.ModeEffect && (n.Listen == "" || strings.HasSuffix(n.Listen, ":0")), "nats",
		"an effect worker runs no NATS server; set nats.url to the saga server's nats.listen, or to the outside server")
	if !outside {
		c.note("nats.listen", c.Broker().Check())
	}
	if n.TLS != nil {
		var err error
		c.natsTLS, err = n.TLS.Load(c.Dir())
		c.note("nats.tls", err)
		c.refuse(!outside && n.TLS.Cert == "", "nats.tls", "the embedded server needs a certificate for TLS; give nats.tls.cert and nats.tls.key")
	}
}

func (c *checker) checkCluster() {
	k := c.Cluster
	c.note("cluster.node", abi.CheckName("cluster.node", k.Node))
	c.refuse(k.Replicas < 0 || k.Replicas > replicasMax, "cluster.replicas", "cluster.replicas is %d; give 1 to %d", k.Replicas, replicasMax)
	c.refuse(c.Store.Partitions > cluster.PartitionsMax, "store.partitions", "store.partitions is %d; in a cluster give up to %d", c.Store.Partitions, cluster.PartitionsMax)
	for tenant, group := range k.Placement {
		c.refuse(tenant == "", "cluster.placement", `the empty tenant can't be pinned; name the group of all that are not pinned under "*"`)
		if c.note("cluster.placement", abi.CheckName("the group", group)); tenant != service.AllTenants {
			c.note("cluster.placement", abi.CheckTenant(tenant))
		}
	}
}

func (c *checker) checkProcess() {
	c.oneOf("manifest_gate", c.ManifestGate, GateWarn, GateRefuse)
	c.oneOf("log.format", c.Log.Format, "json", "text")
	c.oneOf("sandbox.engine", string(c.Sandbox.Engine), string(host.Wazero), string(host.Interpreter), string(host.Wasmtime))
	c.refuse(c.Store.MaxSize != 0 && c.Store.MaxSize < store.BytesMaxMin, "store.max_size", "store.max_size is too small to work in; give at least %dMiB", store.BytesMaxMin>>20)
	c.refuse(c.Store.Partitions < 0 || c.Store.Partitions > service.PartitionsMax, "store.partitions", "store.partitions is %d; give 1 to %d", c.Store.Partitions, service.PartitionsMax)
	if c.Cluster != nil {
		c.checkCluster()
	}
	if c.Pprof != "" {
		loopback, err := splitAddress("pprof", c.Pprof)
		c.note("pprof", err)
		c.refuse(err == nil && !loopback, "pprof", "the profiler asks for no token; make it listen on 127.0.0.1")
	}
	if t := c.Tracing; t != nil {
		u, err := url.Parse(t.Endpoint)
		c.refuse(err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "", "tracing.endpoint",
			"tracing.endpoint is not a plain HTTP URL; write one such as http://127.0.0.1:4318, and put credentials in tracing.headers")
		c.refuse(t.Sample != nil && (*t.Sample < 0 || *t.Sample > 1), "tracing.sample", "tracing.sample is a share; give one from 0 to 1")
	}
}
