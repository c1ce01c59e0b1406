package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// caller is who a request is from, and which tenant it is for.
type caller struct {
	Name   string       `json:"name"`
	Role   service.Role `json:"role"`
	Tenant string       `json:"tenant"`
	// AllTenants means that the caller may name any tenant, and act on the process.
	AllTenants bool `json:"all_tenants"`
	// Tokens is whether the server asks for them.
	Tokens bool `json:"tokens"`
}

var roleRank = map[service.Role]int{service.RoleRead: 1, service.RoleWrite: 2, service.RoleAdmin: 3}

func authorize(access *service.Access, route *route, r *http.Request) (caller, error) {
	tokens := len(access.Tokens) > 0
	if !tokens {
		if err := checkLocal(access, route, r); err != nil {
			return caller{}, err
		}
	}
	if route.role == public {
		return caller{}, nil
	}
	who := caller{Name: "an operator", Role: service.RoleAdmin, AllTenants: true, Tokens: tokens}
	if tokens {
		token := findToken(access.Tokens, r.Header.Get("Authorization"))
		if token == nil {
			return caller{}, problemf(http.StatusUnauthorized, "the token is missing or unknown; send one from the manifest as 'Authorization: Bearer TOKEN'")
		}
		if who.Name, who.Role, who.AllTenants = token.Name, token.Role, token.Tenant == service.AllTenants; !who.AllTenants {
			who.Tenant = token.Tenant
		}
	}
	named := r.Header["X-Tenant-Id"]
	switch {
	case len(named) > 1:
		return caller{}, invalidf("x-tenant-id is given %d times; give it once", len(named))
	case len(named) == 1 && !who.AllTenants && named[0] != who.Tenant:
		return caller{}, problemf(http.StatusForbidden, "this token is not for the tenant %.80q; use that tenant's token", named[0])
	case roleRank[who.Role] < roleRank[route.role]:
		return caller{}, problemf(http.StatusForbidden, "this token has the role %s; use one with the role %s", who.Role, route.role)
	case route.processWide && !who.AllTenants:
		return caller{}, problemf(http.StatusForbidden, `this route concerns every tenant; use a token whose tenant is "*"`)
	case len(named) == 1:
		who.Tenant = named[0]
	}
	if err := abi.CheckTenant(who.Tenant); err != nil {
		return caller{}, invalidf("%v", err)
	}
	return who, nil
}

// findToken compares hashes, so that neither a token's length nor its place shows in the time taken.
func findToken(tokens []service.Token, authorization string) (found *service.Token) {
	scheme, secret, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil
	}
	given := sha256.Sum256([]byte(strings.TrimSpace(secret)))
	for i := range tokens {
		if want := sha256.Sum256([]byte(tokens[i].Secret)); subtle.ConstantTimeCompare(given[:], want[:]) == 1 {
			found = &tokens[i]
		}
	}
	return found
}

// checkLocal stands in for tokens. A page on another site can make the browser of
// someone on this machine send requests here, or point its own name at loopback.
func checkLocal(access *service.Access, route *route, r *http.Request) error {
	host := strings.ToLower((&url.URL{Host: r.Host}).Hostname())
	if !access.Open && host != "localhost" && !net.ParseIP(host).IsLoopback() && !slices.ContainsFunc(access.Hosts, func(h string) bool { return strings.EqualFold(h, host) }) {
		return problemf(http.StatusForbidden, "the Host header %.100q is not this machine's, and the server has no tokens; use 127.0.0.1, or set tokens in the manifest", r.Host)
	}
	if route.role == public {
		return nil // A link from elsewhere may open the console.
	}
	site, origin := r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Origin")
	_, originHost, _ := strings.Cut(origin, "://")
	// Behind a gateway the Host may be another than the page's, so a browser's own word comes first.
	if site != "" && site != "same-origin" && site != "none" || site != "same-origin" && origin != "" && !strings.EqualFold(originHost, r.Host) {
		return problemf(http.StatusForbidden, "this request comes from a page on another site, and the server has no tokens; call it from your own backend")
	}
	return nil
}
