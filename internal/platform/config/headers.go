package config

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
	"golang.org/x/net/http/httpguts"

	"keyward/internal/platform/headername"
	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

// Headers are the headers that the gateway adds to its requests. Their values are secrets.
// No error quotes a value. No error quotes a mistyped name either, because it may be part of a value.
type Headers []Header

// Header is one header, whose environment variables and files have not been read yet.
type Header struct {
	// Name is in Go's canonical letter case.
	Name  string
	Value []ValuePart
}

// String keeps the value out of anything that prints the settings.
func (h Header) String() string { return h.Name + ": …" }

// Resolve reads the environment variables and files that the values name, and returns the finished headers.
// The error reports every value that cannot be read.
func (headers Headers) Resolve() (http.Header, error) { return headers.resolve("the upstream") }

func (headers Headers) resolve(owner string) (http.Header, error) {
	resolved := http.Header{}
	var problems []error
	for _, header := range headers {
		value, err := resolveValue(header.Value)
		if err != nil {
			problems = append(problems, fmt.Errorf("%s's header %s: %w", owner, header.Name, err))
		}
		resolved[header.Name] = []string{value}
	}
	if len(problems) > 0 {
		return nil, errors.Join(problems...)
	}
	return resolved, nil
}

// ResolveHeaders resolves the headers of both upstreams. It skips the headers of an upstream that is not set.
func (o *OwnAPI) ResolveHeaders() (live, sandbox http.Header, err error) {
	var liveErr, sandboxErr error
	if o.Upstream != "" {
		live, liveErr = o.Gateway.UpstreamHeaders.Resolve()
	}
	if o.SandboxUpstream != "" {
		sandbox, sandboxErr = o.Gateway.SandboxUpstreamHeaders.resolve("the sandbox upstream")
	}
	return live, sandbox, errors.Join(liveErr, sandboxErr)
}

// indexOf finds a header in any spelling. It returns -1 if the header is absent.
func (headers Headers) indexOf(name string) int {
	return slices.IndexFunc(headers, func(header Header) bool {
		return headername.Usual(header.Name) == headername.Usual(name)
	})
}

// with returns the headers and one more. A relative path in the value is relative to folder.
func (headers Headers) with(name, value, folder string) (Headers, error) {
	name = http.CanonicalHeaderKey(models.Trim(name))
	value = models.Trim(value)
	switch {
	case !httpguts.ValidHeaderFieldName(name):
		return headers, errors.New("expected a header's name, a colon, a space and a value")
	case value == "":
		return headers, errors.New("a header needs a value; put quotes around a value that starts with punctuation")
	case headers.indexOf(name) >= 0:
		return headers, fmt.Errorf("%s is given twice", name)
	}
	if err := checkHeaderName(headername.Usual(name)); err != nil {
		return headers, err
	}
	parts, err := parseValue(value, folder)
	if err != nil {
		return headers, fmt.Errorf("%s: %w", name, err)
	}
	return append(headers, Header{Name: name, Value: parts}), nil
}

// gatewayHeaders get their values from each request, so a fixed value would mislead the upstream.
var gatewayHeaders = []string{
	"X-Keyward-Account", "X-Keyward-External-Id", "X-Keyward-Key", "X-Keyward-Environment", "X-Keyward-Scopes",
	"X-Keyward-User", "X-Request-Id", "X-Real-Ip", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto",
	"X-Forwarded-Port", "X-Forwarded-Prefix",
}

func checkHeaderName(name string) error {
	switch {
	case name == "Host":
		return errors.New("the upstream's URL gives the Host, unless gateway.preserve_host is on")
	case headername.IsHopByHop(name) || name == "Content-Length" || name == "Expect":
		return fmt.Errorf("%s controls the connection to the upstream, so it cannot be set", name)
	case slices.Contains(gatewayHeaders, name):
		return fmt.Errorf("the gateway sets %s itself, so choose another name", name)
	default:
		return nil
	}
}

// headers reads a mapping of header names to values.
func (r *fileReader) headers(setting string, node *yaml.Node, target reflect.Value) error {
	if node.Kind != yaml.MappingNode {
		return errors.New("expected lines of the form `Header-Name: value`")
	}
	var headers Headers
	for pair := range slices.Chunk(node.Content, 2) {
		value, err := headerValueIn(pair[1])
		if err == nil {
			headers, err = headers.with(pair[0].Value, value, filepath.Dir(r.path))
		}
		if err != nil {
			r.rejectAt(pair[0].Line, setting, err)
		}
	}
	target.Set(reflect.ValueOf(headers))
	return nil
}

func headerValueIn(node *yaml.Node) (string, error) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	switch {
	case node.Kind != yaml.ScalarNode:
		return "", errors.New("expected a single value; put quotes around a value that starts with punctuation")
	case yamlfile.IsNull(node):
		return "", nil
	default:
		return node.Value, nil
	}
}

// addHeaderFlags adds each --upstream-header to the live headers. It replaces the file's header of the same name.
func (g *Gateway) addHeaderFlags(flags []string, reject func(name string, problem error)) {
	var added Headers
	for _, flag := range flags {
		name, value, hasColon := strings.Cut(flag, ":")
		if !hasColon {
			reject("--upstream-header", errors.New("expected 'Name: value'"))
			continue
		}
		var err error
		added, err = added.with(name, value, "")
		if err != nil {
			reject("--upstream-header", err)
		}
	}
	isReplaced := func(header Header) bool { return added.indexOf(header.Name) >= 0 }
	g.UpstreamHeaders = append(slices.DeleteFunc(g.UpstreamHeaders, isReplaced), added...)
}
