// Package download gets an API's OpenAPI description from its URL.
package download

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/platform/config"
)

const (
	// timeout is for the whole download. A server that has an earlier copy waits this long for a silent upstream.
	timeout      = 15 * time.Second
	maxRedirects = 5
)

// Description returns the document at api.OpenAPI. Its errors have no header's value and no URL's query.
func Description(ctx context.Context, api config.OwnAPI) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	content, err := get(ctx, api)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("it did not arrive within %s", timeout)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot download the OpenAPI description from %s: %w", api.OpenAPI, err)
	}
	return content, nil
}

func get(ctx context.Context, api config.OwnAPI) ([]byte, error) {
	tlsSettings, err := api.Gateway.UpstreamTLS()
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, string(api.OpenAPI), nil)
	if err != nil {
		return nil, err
	}
	if err := setHeaders(request, api); err != nil {
		return nil, err
	}
	transport := &http.Transport{TLSClientConfig: tlsSettings, DisableKeepAlives: true}
	if _, onUpstream := upstreamHeadersFor(request.URL, api); !onUpstream {
		transport.Proxy = http.ProxyFromEnvironment // A proxy must not see the upstream's headers.
	}
	client := &http.Client{
		Transport: transport,
		CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
			if origin := originOf(next.URL); origin != originOf(request.URL) {
				return fmt.Errorf("it redirects to another origin, %s; if you trust that server, give its URL", origin)
			}
			if len(earlier) > maxRedirects {
				return fmt.Errorf("it redirects more than %d times", maxRedirects)
			}
			return setHeaders(next, api)
		},
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }() // Closing cannot change what was read.
	return read(response)
}

func read(response *http.Response) ([]byte, error) {
	switch status := response.StatusCode; status {
	case http.StatusOK:
	case http.StatusUnauthorized, http.StatusForbidden:
		return nil, fmt.Errorf("the status is %d; if the upstream needs a credential, "+
			"set upstream and gateway.upstream_headers", status)
	default:
		return nil, fmt.Errorf("the status is %d", status)
	}
	content, err := io.ReadAll(io.LimitReader(response.Body, catalog.MaxFileSize+1))
	switch {
	case err != nil:
		return nil, err
	case len(content) > catalog.MaxFileSize:
		return nil, fmt.Errorf("it is larger than %s", config.Size(catalog.MaxFileSize))
	case bytes.HasPrefix(bytes.TrimSpace(content), []byte("<")):
		return nil, errors.New("it is a web page; give the URL of the JSON or YAML, which is often /openapi.json")
	}
	return content, nil
}

// setHeaders replaces the request's headers, because a redirect can lead from one upstream to the other.
func setHeaders(request *http.Request, api config.OwnAPI) error {
	headers, _ := upstreamHeadersFor(request.URL, api)
	resolved, err := headers.Resolve()
	if err != nil {
		return err
	}
	if resolved.Get("Accept") == "" {
		resolved.Set("Accept", "application/json, application/yaml, */*;q=0.5")
	}
	request.Header = resolved
	return nil
}

// upstreamHeadersFor returns the headers of the upstream that serves an address. The address need not be below
// the upstream's path, because many APIs serve their description from the root.
// If both upstreams have its origin, the address is the sandbox's only if it is below the sandbox's path.
func upstreamHeadersFor(address *url.URL, api config.OwnAPI) (headers config.Headers, onUpstream bool) {
	live, sandbox := closeness(address, api.Upstream), closeness(address, api.SandboxUpstream)
	switch {
	case sandbox > live:
		return api.Gateway.SandboxUpstreamHeaders, true
	case live > 0:
		return api.Gateway.UpstreamHeaders, true
	default:
		return nil, false
	}
}

// closeness is 0 if the address has another origin than the upstream, and 1 if it has only the same origin.
// If the address is below the upstream's path, the result grows with the length of that path.
func closeness(address *url.URL, upstream config.BaseURL) int {
	base, err := url.Parse(string(upstream))
	switch {
	case err != nil || originOf(base) != originOf(address):
		return 0
	case strings.HasPrefix(path.Clean("/"+address.Path)+"/", base.Path+"/"):
		return 2 + len(base.Path)
	default:
		return 1
	}
}

// originOf returns a URL's scheme, host and port in one spelling.
func originOf(address *url.URL) string {
	defaultPort := map[string]string{"http": "80", "https": "443"}[address.Scheme]
	host := net.JoinHostPort(strings.ToLower(address.Hostname()), cmp.Or(address.Port(), defaultPort))
	return address.Scheme + "://" + host
}
