package config

import (
	"errors"
	"net/url"
	"strings"

	"keyward/models"
)

// OwnAPI is the operator's API, which Keyward guards through its gateway, forward-auth or verify.
type OwnAPI struct {
	Upstream        BaseURL `yaml:"upstream" placeholder:"URL" help:"Open the gateway, in front of the API at this address."`
	SandboxUpstream BaseURL `yaml:"sandbox_upstream" placeholder:"URL" help:"Where the gateway sends sandbox keys (default: it refuses them)."`
	OpenAPI         Source  `yaml:"openapi" name:"openapi" placeholder:"FILE|URL" help:"That API's OpenAPI description, which gives its routes and scopes."`
	GatewayListen   Address `yaml:"gateway_listen" placeholder:"HOST:PORT" help:"Address of the gateway (default 127.0.0.1:8081)."`
	APIURL          Origin  `yaml:"api_url" name:"api-url" placeholder:"URL" help:"Address at which customers reach that API, for the dashboard's samples (default: the gateway's)."`
	BuiltinAPI      bool    `yaml:"builtin_api" name:"builtin-api" help:"Serve the built-in listings API beside it."`

	// Load moves these into Gateway.UpstreamHeaders. With sep:"none", a comma is part of the value.
	UpstreamHeader []string `yaml:"-" sep:"none" placeholder:"'NAME: VALUE'" help:"Add this header to each request to the upstream. In the value, $${NAME} reads an environment variable and $${file:PATH} a file. Can be repeated."`

	Routes  []Route `yaml:"routes" kong:"-"`
	Gateway Gateway `yaml:"gateway" kong:"-"`
}

// Gateway says how the gateway calls the upstream.
type Gateway struct {
	ConnectTimeout       Duration `yaml:"connect_timeout"`
	ResponseTimeout      Duration `yaml:"response_timeout"`
	IdleTimeout          Duration `yaml:"idle_timeout"`
	MaxStoredAnswer      Size     `yaml:"max_stored_answer"`
	MaxIdempotentRequest Size     `yaml:"max_idempotent_request"`

	UpstreamHeaders        Headers `yaml:"upstream_headers"`
	SandboxUpstreamHeaders Headers `yaml:"sandbox_upstream_headers"`
	UpstreamCA             Path    `yaml:"upstream_ca"`
	PreserveHost           bool    `yaml:"preserve_host"`
}

// HasOwnAPI reports whether the operator has named an API of their own.
func (o *OwnAPI) HasOwnAPI() bool { return o.Upstream != "" || o.OpenAPI != "" || len(o.Routes) > 0 }

// ServesListings reports whether the built-in API is on.
func (o *OwnAPI) ServesListings() bool { return o.BuiltinAPI || !o.HasOwnAPI() }

func (o *OwnAPI) check(reject func(name string, problem error)) {
	if o.SandboxUpstream != "" && o.Upstream == "" {
		reject("sandbox_upstream", errors.New("needs upstream too"))
	}
	if o.Gateway.ConnectTimeout == 0 {
		reject("gateway.connect_timeout", errors.New("must be above 0"))
	}
	if o.Gateway.ResponseTimeout == 0 {
		reject("gateway.response_timeout", errors.New("must be above 0"))
	}
	if o.Gateway.MaxStoredAnswer > 100<<20 {
		reject("gateway.max_stored_answer", errors.New("can be at most 100MiB"))
	}
	for i, route := range o.Routes {
		route.check(itemName("routes", i), o.OpenAPI != "", reject)
	}
}

// BaseURL is the URL of another server. It can have a path.
type BaseURL string

// UnmarshalText implements encoding.TextUnmarshaler.
func (b *BaseURL) UnmarshalText(text []byte) error {
	*b = BaseURL(strings.TrimRight(models.Trim(string(text)), "/"))
	if *b == "" {
		return nil
	}
	parsed, err := url.Parse(string(*b))
	valid := err == nil && isHTTP(parsed) && parsed.Hostname() != "" && !strings.Contains(parsed.Path, "//")
	if !valid {
		return errors.New("expected a URL such as http://localhost:3000")
	}
	if parsed.User != nil || strings.ContainsAny(string(*b), "?#") {
		return errors.New("the URL cannot have a user, a password or a query")
	}
	return nil
}
