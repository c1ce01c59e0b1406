package provider

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// TLS is a client's settings. The zero value trusts the system's authorities.
type TLS struct {
	// CA is a PEM file of the authorities to trust instead.
	CA string `yaml:"ca"`
	// Cert and Key are the PEM files of a client certificate.
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
	// ServerName is the name to expect, if it is not the host's.
	ServerName string `yaml:"server_name"`
}

// Load reads the files, relative to dir.
func (t TLS) Load(dir string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CA != "" {
		pem, err := os.ReadFile(resolve(dir, t.CA))
		if err != nil {
			return nil, fmt.Errorf("tls.ca can't be read (%w); name a PEM file", withoutPath(err))
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, errors.New("tls.ca holds no certificate; name a PEM file")
		}
	}
	if t.Cert != "" || t.Key != "" {
		pair, err := tls.LoadX509KeyPair(resolve(dir, t.Cert), resolve(dir, t.Key))
		if err != nil {
			return nil, fmt.Errorf("tls.cert and tls.key can't be read (%w); name two PEM files that belong together", withoutPath(err))
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// withoutPath guards against a key that was pasted where its file's name belongs.
func withoutPath(err error) error {
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		return failure.Err
	}
	return err
}

func resolve(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
