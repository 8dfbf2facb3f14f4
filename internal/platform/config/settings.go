// Package config declares every setting once, and reads the settings. A flag overrides
// a KEYWARD_ environment variable, which overrides the settings file.
package config

import (
	"time"

	"keyward/models"
)

// Settings is everything that an operator can set. A field's yaml tag is its name in the settings file.
// A field with a help tag is also a flag and an environment variable.
type Settings struct {
	Storage     `embed:"" yaml:",inline"`
	OwnAPI      `embed:"" yaml:",inline" group:"Guarding your own API"`
	Format      `kong:"-" yaml:",inline"`
	ACME        `embed:"" yaml:",inline" group:"Automatic HTTPS"`
	SignIn      `embed:"" yaml:",inline" group:"Sign-in"`
	AbuseLimits `embed:"" yaml:",inline" group:"Limits against abuse"`

	Listen              Address     `yaml:"listen" placeholder:"HOST:PORT" help:"Address to serve on (default 127.0.0.1:8080, or :443 with --acme-email)."`
	RedisURL            RedisURL    `yaml:"redis_url" placeholder:"URL" help:"Share limits with other nodes through this Redis."`
	DatabaseConnections Connections `yaml:"database_connections" placeholder:"COUNT" help:"The most connections that this node opens to PostgreSQL (default 20)."`
	MetricsListen       Address     `yaml:"metrics_listen" placeholder:"HOST:PORT" help:"Serve Prometheus metrics at /metrics on this address, with no credential (default: off)."`
	ShutdownDelay       Duration    `yaml:"shutdown_delay" placeholder:"TIME" help:"How long to keep serving after a stop signal, while /readyz fails (default 0s)."`
	PublicURLs          []Origin    `yaml:"public_urls" name:"public-urls" placeholder:"URL" help:"Addresses at which users reach this server; links use the first (default: the listen address)."`
	TrustedProxies      []Network   `yaml:"trusted_proxies" placeholder:"CIDR" help:"Proxies whose X-Forwarded-For, -Proto, -Host, -Port and -Prefix are trusted (default: none)."`
	TLSCert             Path        `yaml:"tls_cert" placeholder:"FILE" help:"Serve HTTPS with this PEM certificate chain."`
	TLSKey              Path        `yaml:"tls_key" placeholder:"FILE" help:"PEM private key of the certificate."`
	AllowHTTP           bool        `yaml:"allow_http" help:"Take plain HTTP from any address, not only from this machine."`
	LogLevel            LogLevel    `yaml:"log_level" placeholder:"LEVEL" help:"debug, info (default), warn or error."`
	LogFormat           LogFormat   `yaml:"log_format" placeholder:"FORMAT" help:"text (default) or json."`
	AccessLogRetention  Duration    `yaml:"access_log_retention" placeholder:"TIME" help:"How long the access log keeps a request (default 90d)."`
	Idempotency         Idempotency `yaml:"idempotency" placeholder:"RULE" help:"Whether the built-in API's writes need an idempotency key: required (default) or optional."`
	PublicReference     bool        `yaml:"public_reference" help:"Serve the API reference at /docs, with no sign-in."`

	OTLPEndpoint OTLPEndpoint `yaml:"otlp_endpoint" name:"otlp-endpoint" placeholder:"URL" help:"Send the access log and the audit trail to this OTLP/HTTP receiver, such as http://localhost:4318 (default: off)."`

	// PaystackSecretKey lets billing.paystack.secret_key stay out of the file.
	PaystackSecretKey string `yaml:"-" placeholder:"SECRET" help:"Paystack's secret key, in place of billing.paystack.secret_key. Prefer the environment variable."`

	Brand     Brand     `yaml:"brand" kong:"-"`
	Webhooks  Webhooks  `yaml:"webhooks" kong:"-"`
	Billing   Billing   `yaml:"billing" kong:"-"`
	Tokens    Tokens    `yaml:"tokens" kong:"-"`
	Operators Operators `yaml:"operators" kong:"-"`
	Plans     []Plan    `yaml:"plans" kong:"-"`
}

// Storage says where the data is. Every command that opens the database takes these settings.
type Storage struct {
	Config      Path        `yaml:"-" placeholder:"FILE" help:"Settings file, in YAML."`
	DataDir     Path        `yaml:"data_dir" placeholder:"DIR" help:"Folder for the SQLite database and the server's secret (default keyward-data)."`
	DatabaseURL DatabaseURL `yaml:"database_url" placeholder:"URL" help:"Use this PostgreSQL database instead of SQLite."`
}

// Default returns the default settings.
func Default() Settings {
	return Settings{
		Storage:             Storage{DataDir: "keyward-data"},
		AbuseLimits:         defaultAbuseLimits(),
		Listen:              "127.0.0.1:8080",
		DatabaseConnections: 20,
		LogFormat:           "text",
		AccessLogRetention:  Duration(90 * models.Day),
		Idempotency:         "required",
		Billing:             Billing{Paystack: Paystack{Timeout: Duration(20 * time.Second)}},
		OwnAPI: OwnAPI{
			GatewayListen: "127.0.0.1:8081",
			Gateway: Gateway{
				ConnectTimeout:       Duration(10 * time.Second),
				ResponseTimeout:      Duration(time.Minute),
				IdleTimeout:          Duration(4 * time.Second), // Node and uvicorn wait 5 seconds.
				MaxStoredAnswer:      1 << 20,
				MaxIdempotentRequest: 100 << 20,
			},
		},
		Format: Format{
			Keys: Keys{
				LivePrefix:    "sk_live_",
				TestPrefix:    "sk_test_",
				Hash:          SHA256,
				RotationGrace: Duration(30 * models.Day),
				Headers:       []Token{"X-API-Key", "Authorization"},
				Schemes:       []Token{"Bearer"},
			},
			RateLimitHeaders: []Token{"X-RateLimit", "X-Rate-Limit"},
			Errors:           Errors{Style: Envelope},
		},
	}
}
