package testenv

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Authority is Pebble, the test ACME server of Let's Encrypt. For Pebble, every host name leads to 127.0.0.1.
type Authority struct {
	*Server
	Directory string
	// DirectoryCertificate is the PEM file that a client must trust to reach Directory.
	DirectoryCertificate string
	// Roots verifies the certificates that the authority issues.
	Roots *x509.CertPool
}

// Pebble runs an authority that sends its challenges to the port of address. Its certificates last for lifetime.
func Pebble(tb testing.TB, address string, lifetime time.Duration) *Authority {
	tb.Helper()
	const remedy = "install Pebble, as with `apt-get install pebble`"
	pebble, resolver := Program(tb, remedy, "pebble"), Program(tb, remedy, "pebble-challtestsrv")
	dnsAddress := Address(tb)
	newServer(tb, dnsAddress, func() *exec.Cmd {
		// An empty address turns a listener off. By default each would listen on every interface.
		return exec.CommandContext(tb.Context(), resolver, "-dns01", dnsAddress, "-management", Address(tb),
			"-http01", "", "-https01", "", "-tlsalpn01", "", "-defaultIPv6", "")
	})

	dir := tb.TempDir()
	client := writeLoopbackCertificate(tb, dir)
	directory, management := Address(tb), Address(tb)
	_, port, _ := net.SplitHostPort(address)
	config := fmt.Sprintf(`{"pebble": {"listenAddress": %q, "managementListenAddress": %q,
		"certificate": "cert.pem", "privateKey": "key.pem", "httpPort": %s, "tlsPort": %[3]s,
		"certificateValidityPeriod": %.0f}}`,
		directory, management, port, lifetime.Seconds())
	must(tb, os.WriteFile(filepath.Join(dir, "pebble.json"), []byte(config), 0o600))
	authority := &Authority{
		Directory:            "https://" + directory + "/dir",
		DirectoryCertificate: filepath.Join(dir, "cert.pem"),
		Roots:                x509.NewCertPool(),
	}
	authority.Server = newServer(tb, directory, func() *exec.Cmd {
		command := exec.CommandContext(tb.Context(), pebble, "-config", "pebble.json", "-dnsserver", dnsAddress)
		command.Dir = dir
		command.Env = []string{"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0"}
		return command
	})
	Eventually(tb, "Pebble gives its root", func() bool {
		request, _ := http.NewRequestWithContext(tb.Context(), http.MethodGet, "https://"+management+"/roots/0", nil)
		response, err := client.Do(request)
		if err != nil {
			return false
		}
		root, _ := io.ReadAll(response.Body) // An incomplete root is refused below.
		_ = response.Body.Close()
		return authority.Roots.AppendCertsFromPEM(root)
	})
	return authority
}

// writeLoopbackCertificate writes cert.pem and key.pem for 127.0.0.1, and returns a client that trusts them.
func writeLoopbackCertificate(tb testing.TB, dir string) *http.Client {
	tb.Helper()
	server := httptest.NewTLSServer(nil)
	server.Close()
	pair := server.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	must(tb, err)
	for name, block := range map[string]*pem.Block{
		"cert.pem": {Type: "CERTIFICATE", Bytes: pair.Certificate[0]},
		"key.pem":  {Type: "PRIVATE KEY", Bytes: key},
	} {
		must(tb, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
	return server.Client()
}
