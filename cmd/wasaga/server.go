package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

const defaultServer = "127.0.0.1:7280"

// serverFlags declares the flags that every command which calls a server shares.
// The environment is read later, so that help never prints a token.
func serverFlags(flags *flag.FlagSet) (connect func() (*client.Client, error)) {
	server := flags.String("server", "", "the server's `URL` (default $WASAGA_URL, else "+defaultServer+")")
	token := flags.String("token", "", "the bearer `TOKEN` (default $WASAGA_TOKEN)")
	tenant := flags.String("tenant", "", "the `TENANT` (default $WASAGA_TENANT, else the token's)")
	authority := flags.String("ca", "", "a PEM `FILE` of the authority that signed the server's certificate (default $WASAGA_CA)")
	return func() (*client.Client, error) {
		c := &client.Client{
			URL:    cmp.Or(*server, os.Getenv("WASAGA_URL"), defaultServer),
			Token:  cmp.Or(*token, os.Getenv("WASAGA_TOKEN")),
			Tenant: cmp.Or(*tenant, os.Getenv("WASAGA_TENANT")),
		}
		file, scheme := cmp.Or(*authority, os.Getenv("WASAGA_CA")), "http://"
		if file != "" {
			scheme = "https://"
		}
		if !strings.Contains(c.URL, "://") {
			c.URL = scheme + c.URL
		}
		if file == "" {
			return c, nil
		}
		pem, err := os.ReadFile(file)
		if err != nil {
			return nil, fmt.Errorf("%w; give --ca a file in PEM format", err)
		}
		roots := x509.NewCertPool()
		if !roots.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate; give a file in PEM format", file)
		}
		transport := http.DefaultTransport.(*http.Transport).Clone()
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
		c.Transport = transport
		return c, nil
	}
}
