package otlp

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"keyward/internal/platform/charset"
	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

const (
	defaultTimeout = 10 * time.Second
	// maxTimeout bounds the lease, and so the time until another node takes over.
	maxTimeout = 30 * time.Second
	maxPEMSize = 4 << 20
)

// Options holds what OpenTelemetry's standard environment variables set.
type Options struct {
	header  http.Header
	tls     *tls.Config
	timeout time.Duration
	gzip    bool
	// resource holds the attributes that describe this installation, such as service.name.
	resource map[string]string
}

// ReadOptions reads the environment variables with getenv. Its error names every mistake, and repeats no header.
func ReadOptions(getenv func(string) string) (Options, error) {
	env := environment(getenv)
	var options Options
	var problems [5]error
	options.header, problems[0] = env.header()
	options.tls, problems[1] = env.tls()
	options.timeout, problems[2] = env.timeout()
	options.gzip, problems[3] = env.gzip()
	options.resource, problems[4] = env.resource()
	return options, errors.Join(problems[:]...)
}

type environment func(name string) string

// option returns the variable that sets one of the exporter's options. The variable for logs replaces the general one.
func (env environment) option(suffix string) (name, value string) {
	for _, prefix := range []string{"OTEL_EXPORTER_OTLP_LOGS_", "OTEL_EXPORTER_OTLP_"} {
		name = prefix + suffix
		if value = models.Trim(env(name)); value != "" {
			break
		}
	}
	return name, value
}

func (env environment) header() (http.Header, error) {
	name, list := env.option("HEADERS")
	pairs, err := parsePairs(name, list)
	header := http.Header{}
	for i, pair := range pairs {
		if !httpguts.ValidHeaderFieldName(pair.name) || !httpguts.ValidHeaderFieldValue(pair.value) {
			return nil, fmt.Errorf("%s: item %d is not a header's name, then =, then one line of text", name, i+1)
		}
		header.Set(pair.name, pair.value)
	}
	return header, err
}

func (env environment) resource() (map[string]string, error) {
	const name = "OTEL_RESOURCE_ATTRIBUTES"
	pairs, err := parsePairs(name, env(name))
	attributes := map[string]string{}
	for _, pair := range pairs {
		attributes[pair.name] = pair.value
	}
	attributes["service.name"] = cmp.Or(models.Trim(env("OTEL_SERVICE_NAME")), attributes["service.name"], "keyward")
	return attributes, err
}

type pair struct{ name, value string }

// parsePairs reads a list such as "a=1,b=two%20words". An error gives an item's position, because its text is secret.
func parsePairs(variable, list string) (pairs []pair, err error) {
	for item := range strings.SplitSeq(list, ",") {
		if models.Trim(item) == "" {
			continue
		}
		name, encoded, hasValue := strings.Cut(item, "=")
		name = models.Trim(name)
		value, err := url.PathUnescape(models.Trim(encoded)) // A plus sign stays, as a base64 token needs.
		if !hasValue || name == "" || err != nil {
			return nil, fmt.Errorf("%s: item %d is not name=value; in a value, write %%2C for a comma and %%25 for %%",
				variable, len(pairs)+1)
		}
		pairs = append(pairs, pair{name, value})
	}
	return pairs, nil
}

func (env environment) timeout() (time.Duration, error) {
	name, text := env.option("TIMEOUT")
	if text == "" {
		return defaultTimeout, nil
	}
	milliseconds, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%s: %s is not a number of milliseconds, such as 10000", name, models.Quote(text))
	}
	if milliseconds == 0 { // The specification reads 0 as no limit.
		return maxTimeout, nil
	}
	return min(time.Duration(milliseconds)*time.Millisecond, maxTimeout), nil
}

func (env environment) gzip() (bool, error) {
	name, text := env.option("COMPRESSION")
	switch strings.ToLower(text) {
	case "gzip":
		return true, nil
	case "none", "":
		return false, nil
	default:
		return false, fmt.Errorf("%s: %s is not gzip or none", name, models.Quote(text))
	}
}

func (env environment) tls() (*tls.Config, error) {
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if name, path := env.option("CERTIFICATE"); path != "" {
		authorities, err := readPEM(name, path)
		if err != nil {
			return nil, err
		}
		settings.RootCAs = x509.NewCertPool()
		if !settings.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s: %s has no PEM certificate", name, path)
		}
	}
	own, err := env.clientCertificate()
	if err == nil && len(own.Certificate) > 0 {
		// Each new connection reads the files again, so that a renewed certificate needs no restart.
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			own, err := env.clientCertificate()
			return &own, err
		}
	}
	return settings, err
}

// clientCertificate returns an empty certificate if neither of the two variables is set.
func (env environment) clientCertificate() (own tls.Certificate, err error) {
	chainName, chainPath := env.option("CLIENT_CERTIFICATE")
	keyName, keyPath := env.option("CLIENT_KEY")
	if chainPath == "" && keyPath == "" {
		return own, nil
	}
	if chainPath == "" || keyPath == "" {
		return own, fmt.Errorf("set both %s and %s, or neither", chainName, keyName)
	}
	chain, chainErr := readPEM(chainName, chainPath)
	key, keyErr := readPEM(keyName, keyPath)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return own, err
	}
	if own, err = tls.X509KeyPair(chain, key); err != nil {
		return own, fmt.Errorf("%s and %s: %w", chainName, keyName, err)
	}
	return own, nil
}

func readPEM(variable, path string) ([]byte, error) {
	// The error for a missing file would repeat the path, which is then a private key.
	if strings.Contains(path, "-----BEGIN") {
		return nil, fmt.Errorf("%s must be the path of a PEM file, not its content", variable)
	}
	content, err := yamlfile.Read(path, maxPEMSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", variable, err)
	}
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(charset.Decode(content)))), nil
}
