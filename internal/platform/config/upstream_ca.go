package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"strings"

	"keyward/internal/platform/charset"
	"keyward/internal/platform/yamlfile"
)

const maxCAFileSize = 4 << 20

// UpstreamTLS returns the TLS settings for connections to an upstream. They trust the system's
// certificate authorities and those in upstream_ca. Without upstream_ca, the result is nil, which means the defaults.
func (g Gateway) UpstreamTLS() (settings *tls.Config, err error) {
	if g.UpstreamCA == "" {
		return settings, nil
	}
	content, err := yamlfile.Read(string(g.UpstreamCA), maxCAFileSize)
	if err != nil {
		return nil, fmt.Errorf("gateway.upstream_ca: %w", err)
	}
	authorities, err := x509.SystemCertPool()
	if err != nil {
		authorities = x509.NewCertPool() // A minimal container may have no certificates of its own.
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(charset.Decode(content)))
	if !authorities.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("gateway.upstream_ca: %s has no PEM certificate, which starts with %q",
			g.UpstreamCA, "-----BEGIN CERTIFICATE-----")
	}
	return &tls.Config{RootCAs: authorities, MinVersion: tls.VersionTLS12}, nil
}
