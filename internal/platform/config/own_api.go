package config

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// OwnAPI is the operator's API, which Keyward guards through its gateway, forward-auth or verify.
type OwnAPI struct {
	Upstream        BaseURL `yaml:"upstream" placeholder:"URL" help:"Open the gateway, in front of the API at this address."`
	SandboxUpstream BaseURL `yaml:"sandbox_upstream" placeholder:"URL" help:"Where the gateway sends sandbox keys (default: it refuses them)."`
	OpenAPI         Path    `yaml:"openapi" name:"openapi" placeholder:"FILE" help:"That API's OpenAPI description, which gives its routes and scopes."`
	GatewayListen   Address `yaml:"gateway_listen" placeholder:"HOST:PORT" help:"Address of the gateway (default 127.0.0.1:8081)."`
	APIURL          Origin  `yaml:"api_url" name:"api-url" placeholder:"URL" help:"Address at which customers reach that API, for the dashboard's samples (default: the gateway's)."`
	BuiltinAPI      bool    `yaml:"builtin_api" name:"builtin-api" help:"Serve the built-in listings API beside it."`

	Routes  []Route `yaml:"routes" kong:"-"`
	Gateway Gateway `yaml:"gateway" kong:"-"`
}

// Gateway holds the gateway's timeouts and size limits.
type Gateway struct {
	ConnectTimeout       Duration `yaml:"connect_timeout"`
	ResponseTimeout      Duration `yaml:"response_timeout"`
	MaxStoredAnswer      Size     `yaml:"max_stored_answer"`
	MaxIdempotentRequest Size     `yaml:"max_idempotent_request"`
}

// HasOwnAPI reports whether the operator has named an API of their own.
func (o *OwnAPI) HasOwnAPI() bool { return o.Upstream != "" || o.OpenAPI != "" || len(o.Routes) > 0 }

// ServesListings reports whether the built-in API is on.
func (o *OwnAPI) ServesListings() bool { return o.BuiltinAPI || !o.HasOwnAPI() }

func (o *OwnAPI) check(reject func(name string, problem error)) {
	if o.SandboxUpstream != "" && o.Upstream == "" {
		reject("sandbox_upstream", errors.New("needs upstream too"))
	}
	if o.OpenAPI != "" && len(o.Routes) > 0 {
		reject("routes", errors.New("cannot stand beside openapi; give one of them"))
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
		switch name := itemName("routes", i); {
		case route.Path == "" || len(route.Method) == 0:
			reject(name, errors.New("needs a method and a path"))
		case route.Scopes != nil && route.AnyScope != nil:
			reject(name, errors.New("can have scopes, which are all needed, or any_scope, of which one is enough"))
		case route.AnyScope != nil && len(route.Alternatives()) == 0:
			reject(name, errors.New("any_scope needs a scope"))
		case route.Cost > models.MaxCost || models.Limit(route.RateLimit) > models.MaxPerMinute:
			reject(name, fmt.Errorf("a cost or a rate_limit can be at most %s", models.FormatCount(models.MaxCost)))
		}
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

// Route is one entry of the routes setting.
type Route struct {
	Method      []Method    `yaml:"method"`
	Path        Template    `yaml:"path"`
	Summary     string      `yaml:"summary"`
	Scopes      []string    `yaml:"scopes"`
	AnyScope    []string    `yaml:"any_scope"`
	Cost        Count       `yaml:"cost"`
	RateLimit   Count       `yaml:"rate_limit"`
	Idempotency Idempotency `yaml:"idempotency"`
	Public      bool        `yaml:"public"`
	// Line is the entry's line number in the settings file.
	Line int `yaml:"-"`
}

// Methods returns the route's methods.
func (r Route) Methods() (methods []string) {
	for _, method := range r.Method {
		methods = append(methods, string(method))
	}
	return methods
}

// Alternatives returns the sets of scopes that open the route, or nil if it names none.
func (r Route) Alternatives() (alternatives [][]string) {
	if r.Scopes != nil {
		return [][]string{models.SplitScopes(r.Scopes...)}
	}
	for _, scope := range models.SplitScopes(r.AnyScope...) {
		alternatives = append(alternatives, []string{scope})
	}
	return alternatives
}

// Method is an HTTP method, in upper case.
type Method string

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Method) UnmarshalText(text []byte) error {
	*m = Method(strings.ToUpper(string(text)))
	if !slices.Contains(models.Methods, string(*m)) {
		return fmt.Errorf("%s is not %s", models.Quote(string(text)), models.Alternatives(models.Methods))
	}
	return nil
}

// Template is a path with its parameters in braces.
// It also accepts /:id for a parameter, and a trailing /* for the rest of the path.
type Template string

var (
	colonParameter = regexp.MustCompile(`/:(\w+)`)
	closingStar    = regexp.MustCompile(`/\*\*?$`)
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Template) UnmarshalText(text []byte) error {
	path := colonParameter.ReplaceAllString(string(text), "/{$1}")
	*t = Template(closingStar.ReplaceAllString(path, "/{path...}"))
	if !strings.HasPrefix(string(*t), "/") || strings.ContainsAny(string(*t), "?#* ") {
		return fmt.Errorf("%s is not a path such as /pets/{id} or /files/*", models.Quote(string(text)))
	}
	return nil
}
