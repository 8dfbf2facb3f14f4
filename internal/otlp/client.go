package otlp

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"keyward/models"
)

const (
	protobufType = "application/x-protobuf"
	logsPath     = "/v1/logs"

	// idleTimeout closes a connection before a firewall forgets it, after which a request could only time out.
	idleTimeout = 30 * time.Second

	maxResponseSize = 64 << 10
	maxMessageSize  = 300
	// Shorter words of a header's value, such as "Bearer", are not hidden by themselves.
	minSecretLength = 7
	// A shorter value, such as the tenant "1", is no secret. Hiding it would spoil every address in a message.
	minValueLength = 4
)

// client posts batches to the receiver. Only one goroutine may use it at a time.
type client struct {
	url     string
	options Options
	http    *http.Client
	// secrets hides what a receiver or an error may repeat of the request.
	secrets *strings.Replacer
	// compressor is nil until it is needed. It is kept, because it has about a megabyte of tables.
	compressor *gzip.Writer
}

// newClient takes the receiver's base URL. It also takes a URL that already has the path for logs.
func newClient(endpoint string, options Options) *client {
	base := strings.TrimSuffix(strings.TrimRight(endpoint, "/"), logsPath)
	return &client{
		url:     base + logsPath,
		options: options,
		secrets: hideSecrets(base, options.header),
		http: &http.Client{
			Timeout: options.timeout,
			Transport: &http.Transport{
				Proxy:           http.ProxyFromEnvironment,
				TLSClientConfig: options.tls,
				IdleConnTimeout: idleTimeout,
			},
			// A redirect could take the headers and the logs to another host, or turn the POST into a GET.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// hideSecrets hides the headers' values, and the segments of the URL's path, where some services put a token.
func hideSecrets(base string, header http.Header) *strings.Replacer {
	var secrets, words []string
	if parsed, err := url.Parse(base); err == nil {
		words = strings.Split(parsed.Path+"/"+parsed.EscapedPath(), "/")
	}
	for name := range header {
		secrets = append(secrets, header.Get(name))
		words = append(words, strings.Fields(header.Get(name))...)
	}
	words = slices.DeleteFunc(words, func(word string) bool { return len(word) < minSecretLength })
	secrets = append(secrets, words...)
	// The replacer tries its pairs in order, and one secret may start with another.
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) >= minValueLength {
			pairs = append(pairs, secret, "…")
		}
	}
	return strings.NewReplacer(pairs...)
}

// post sends one request. It does not keep body, which the caller may then reuse.
func (c *client) post(ctx context.Context, body []byte) result {
	request, err := c.newRequest(ctx, body)
	if err != nil {
		return c.unreachable(err)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return c.unreachable(err)
	}
	defer response.Body.Close() //nolint:errcheck // The response has been read.
	content, err := io.ReadAll(io.LimitReader(response.Body, maxResponseSize))
	if err != nil && response.StatusCode == http.StatusOK {
		return c.unreachable(err) // The lost part could have reported rejected records.
	}
	result := readResponse(response, content)
	result.message = c.printable(result.message)
	return result
}

func (c *client) newRequest(ctx context.Context, body []byte) (*http.Request, error) {
	// net/http may still read a request's body after the response has come, so each request gets its own copy.
	var content bytes.Buffer
	if !c.options.gzip {
		content.Write(body)
	} else if err := c.compress(&content, body); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, &content)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "Keyward")
	for name := range c.options.header {
		request.Header.Set(name, c.options.header.Get(name))
	}
	request.Host = cmp.Or(request.Header.Get("Host"), request.Host)
	request.Header.Set("Content-Type", protobufType)
	if c.options.gzip {
		request.Header.Set("Content-Encoding", "gzip")
	}
	return request, nil
}

func (c *client) compress(into io.Writer, body []byte) error {
	if c.compressor == nil {
		c.compressor, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // Only an unknown level fails.
	}
	c.compressor.Reset(into)
	_, err := c.compressor.Write(body)
	return errors.Join(err, c.compressor.Close())
}

func (c *client) unreachable(err error) result {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return result{verdict: retry, message: c.printable(err.Error())}
}

// printable makes text from the network fit for the server's log.
func (c *client) printable(text string) string {
	return models.Shorten(strings.Join(strings.Fields(c.secrets.Replace(text)), " "), maxMessageSize)
}
