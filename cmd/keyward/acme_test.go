package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"keyward/internal/platform/config"
	"keyward/internal/testenv"
)

// Every test here must set --acme-directory, because the default is a real authority.

// clientFor returns a client that trusts only the authority, and for which every host is at address.
func clientFor(authority *testenv.Authority, address string) *http.Client {
	return &http.Client{Transport: &http.Transport{
		ForceAttemptHTTP2: true,
		TLSClientConfig:   &tls.Config{RootCAs: authority.Roots},
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}}
}

// certificateAt returns the certificate that a new connection gets, and verifies it.
func certificateAt(t *testing.T, authority *testenv.Authority, address string) *x509.Certificate {
	t.Helper()
	dialer := tls.Dialer{Config: &tls.Config{RootCAs: authority.Roots, ServerName: "keys.example.test"}}
	connection, err := dialer.DialContext(t.Context(), "tcp", address)
	must(t, err)
	defer connection.Close()
	return connection.(*tls.Conn).ConnectionState().PeerCertificates[0]
}

func (p *process) awaitLog(text string, count int) {
	p.t.Helper()
	testenv.Eventually(p.t, "the log says: "+text, func() bool { return strings.Count(p.output.String(), text) >= count })
}

func TestAutomaticHTTPSServesTheDashboardAndTheGatewayOnOnePort(t *testing.T) {
	t.Parallel()
	address := testenv.Address(t)
	authority := testenv.Pebble(t, address, time.Hour)
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "from "+r.Header.Get("X-Forwarded-Proto")+"://"+r.Header.Get("X-Forwarded-Host"))
	}))
	t.Cleanup(upstream.Close)
	sh := newShell(t, "").with("SSL_CERT_FILE=" + authority.DirectoryCertificate)
	sh.createOwner()
	serve := func() *process {
		p := sh.serve("--listen", address, "--acme-email", "ops@example.com", "--acme-directory", authority.Directory,
			"--public-urls", "https://keys.example.test", "--api-url", "https://api.example.test", "--upstream", upstream.URL)
		p.client = clientFor(authority, address)
		p.awaitLog("the TLS certificate is ready", 2)
		return p
	}
	server := serve()
	session := server.signIn(password)
	secret := server.must(201, "POST", "/keys", session, `{"name": "Backend", "scopes": ["api:read"]}`)["raw_key"].(string)
	wantGateway := func(p *process) {
		t.Helper()
		if got := p.download("/orders", secret); strings.Contains(got, "from ") {
			t.Errorf("the dashboard's host reached the upstream: %s", got)
		}
		p.url = "https://API.example.test"
		if got := p.download("/orders", secret); !strings.EqualFold(got, "from https://api.example.test") {
			t.Errorf("the gateway's host answered %s", got)
		}
	}
	wantGateway(server)
	server.url = "https://other.example.test"
	if response, err := server.client.Do(server.request("GET", "/keys", session, nil)); err == nil {
		_ = response.Body.Close()
		t.Error("a host that no setting names got a certificate")
	}
	server.stop()
	sh.wantCount("", "SELECT COUNT(*) FROM facts WHERE name LIKE 'acme %' AND value NOT LIKE '%PRIVATE KEY%'", 3)

	authority.Stop()
	sh.rotateSecret().want(0, "Encrypted again: 3 ACME keys")
	wantGateway(serve())
}

func TestACertificateIsRenewedAndAFailedRenewalIsLogged(t *testing.T) {
	t.Parallel()
	address, metrics := testenv.Address(t), testenv.Address(t)
	authority := testenv.Pebble(t, address, 12*time.Second)
	server := newShell(t, testenv.Postgres(t)).with("SSL_CERT_FILE="+authority.DirectoryCertificate).serve(
		"--listen", address, "--acme-email", "ops@example.com", "--acme-directory", authority.Directory,
		"--public-urls", "https://keys.example.test", "--metrics-listen", metrics)
	const ready, overdue = "the TLS certificate is ready", "should have been renewed"
	expiry := func() time.Time { return certificateAt(t, authority, address).NotAfter }
	server.awaitLog(ready, 1)
	first := expiry()
	server.awaitLog(ready, 2)
	authority.Stop()
	warnings := strings.Count(server.output.String(), overdue)
	second := expiry()
	if !second.After(first) {
		t.Errorf("the certificate expired at %s, and now at %s", first, second)
	}

	server.awaitLog(overdue, warnings+1)
	server.url = "http://" + metrics
	want := fmt.Sprintf("keyward_certificate_expiry_timestamp_seconds %g\n", float64(second.Unix()))
	if !strings.Contains(server.download("/metrics", ""), want) {
		t.Errorf("the metrics lack %s", want)
	}
}

func TestNodesThatStartTogetherShareOneCertificate(t *testing.T) {
	t.Parallel()
	addresses := []string{testenv.Address(t), testenv.Address(t)}
	authority := testenv.Pebble(t, addresses[0], time.Hour)
	link := testenv.NewLink(t, authority.Directory)
	link.Freeze() // Both nodes want the certificate before either can have it.
	sh := newShell(t, testenv.Postgres(t)).with("SSL_CERT_FILE=" + authority.DirectoryCertificate)
	var nodes []*process
	for _, address := range addresses {
		nodes = append(nodes, sh.serve("--listen", address, "--acme-email", "ops@example.com",
			"--acme-directory", link.URL, "--public-urls", "https://keys.example.test"))
	}
	link.Restore()

	var served []*x509.Certificate
	for i, node := range nodes {
		node.awaitLog("TLS certificate", 1)
		if strings.Contains(node.output.String(), "level=ERROR") {
			t.Fatal(node.output)
		}
		served = append(served, certificateAt(t, authority, addresses[i]))
	}
	if !served[0].Equal(served[1]) {
		t.Error("each node ordered its own certificate")
	}
}

// This takes a minute, because a failed order is not repeated sooner.
func TestAFailedChallengeIsExplainedAndAHandshakeTriesAgain(t *testing.T) {
	t.Parallel()
	address, metrics := testenv.Address(t), testenv.Address(t)
	link := testenv.NewLink(t, "https://"+address)
	link.Cut()
	authority := testenv.Pebble(t, strings.TrimPrefix(link.URL, "https://"), 90*24*time.Hour)
	server := newShell(t, "").with("SSL_CERT_FILE="+authority.DirectoryCertificate).serve(
		"--listen", address, "--acme-email", "ops@example.com", "--acme-directory", authority.Directory,
		"--public-urls", "https://keys.example.test", "--metrics-listen", metrics)
	server.awaitLog("must reach this server on port 443", 1)
	server.url = "http://" + metrics
	isMissing := func() bool {
		return strings.Contains(server.download("/metrics", ""), "keyward_certificate_expiry_timestamp_seconds 0\n")
	}
	if !isMissing() {
		t.Error("the metric shows a certificate")
	}

	link.Restore()
	time.Sleep(time.Minute)
	certificateAt(t, authority, address)
	server.awaitLog("the TLS certificate is ready", 1)
	testenv.Eventually(t, "the metric shows the certificate", func() bool { return !isMissing() })
}

func TestThePackagesSettingsLeaveThePortToAutomaticHTTPS(t *testing.T) {
	t.Parallel()
	flags := config.Settings{Storage: config.Storage{Config: "../../packaging/keyward.yaml"}}
	flags.PublicURLs = []config.Origin{"https://keys.example.test"}
	flags.ACME = config.ACME{ACMEEmail: "ops@example.com", ACMEDirectory: "https://127.0.0.1:1/dir"}
	settings, err := config.Load(flags, []string{"config", "public-urls", "acme-email", "acme-directory"})
	must(t, err)
	if settings.Listen != ":443" {
		t.Errorf("the server would listen on %s", settings.Listen)
	}
}

func TestSettingsThatCannotGetACertificateAreRefused(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	const acme = "acme_email: ops@example.com\nacme_directory: https://127.0.0.1:1/dir\n"
	for settings, want := range map[string]string{
		acme: "needs public_urls",
		acme + "public_urls: [http://keys.example.test]":                                "needs an https URL",
		acme + "public_urls: [https://localhost]":                                       "domain name with a dot",
		acme + "public_urls: ['https://192.0.2.1']":                                     "domain name with a dot",
		acme + "public_urls: [https://keys.example.test]\nupstream: http://127.0.0.1:1": "an api_url with a host name of its own",
		"acme_email: ops":                         "expected an address",
		"acme_directory: https://127.0.0.1:1/dir": "needs acme_email",
	} {
		sh.write("acme.yaml", settings)
		sh.run("", "check", "--config", "acme.yaml").want(1, want)
	}
}
