package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"keyward/models"
)

// Each type in this file validates its own text, so that a flag, an environment variable
// and the settings file accept the same values.

// Path names a file or folder. A leading ~/ is the user's home.
type Path string

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Path) UnmarshalText(text []byte) error {
	*p = Path(text)
	if rest, ok := strings.CutPrefix(string(text), "~/"); ok {
		home, err := os.UserHomeDir()
		*p = Path(filepath.Join(home, rest))
		return err
	}
	return nil
}

// Address is a host and port to listen on. A bare port is on loopback.
type Address string

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) error {
	address := models.Trim(string(text))
	if !strings.Contains(address, ":") {
		address = "127.0.0.1:" + address
	}
	_, port, _ := net.SplitHostPort(address)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return fmt.Errorf("%q is not a host and port, such as 127.0.0.1:8080", text)
	}
	*a = Address(address)
	return nil
}

// Origin is a URL's scheme, host and port, spelled as browsers send it.
type Origin string

var plainHost = regexp.MustCompile(`^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:\d+)?$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (o *Origin) UnmarshalText(text []byte) error {
	parsed, err := url.Parse(strings.ToLower(models.Trim(string(text))))
	valid := err == nil && isHTTP(parsed) && plainHost.MatchString(parsed.Host)
	if !valid {
		return errors.New("expected a URL such as https://api.example.com")
	}
	if parsed.User != nil || strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "" || parsed.Fragment != "" {
		return fmt.Errorf("give the scheme and host alone, as in %s://%s: Keyward is served from the root",
			parsed.Scheme, parsed.Host)
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[parsed.Scheme]
	*o = Origin(parsed.Scheme + "://" + strings.TrimSuffix(parsed.Host, defaultPort))
	return nil
}

func isHTTP(address *url.URL) bool { return address.Scheme == "http" || address.Scheme == "https" }

// Network is an IP address or a CIDR range.
type Network struct{ netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Network) UnmarshalText(text []byte) error {
	prefix, ok := models.ParseNetwork(string(text))
	if !ok {
		return fmt.Errorf("%q is not an address or a range, such as 10.0.0.0/8", text)
	}
	n.Prefix = prefix
	return nil
}

// DatabaseURL locates PostgreSQL. It may hold a password, so no message repeats it.
type DatabaseURL string

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *DatabaseURL) UnmarshalText(text []byte) error {
	location := models.Trim(string(text))
	if location != "" && !strings.HasPrefix(location, "postgres://") && !strings.HasPrefix(location, "postgresql://") {
		return errors.New("expected a URL such as postgres://user:password@host:5432/keyward; for SQLite, leave it out")
	}
	*d = DatabaseURL(location)
	return nil
}

// RedisURL locates Redis. It may hold a password, so no message repeats it.
type RedisURL string

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *RedisURL) UnmarshalText(text []byte) error {
	*r = RedisURL(models.Trim(string(text)))
	if *r != "" && !isRedisURL(string(*r)) {
		return errors.New("expected a URL such as redis://:password@host:6379/0, or rediss://… for TLS, " +
			"with any special character in the password percent-encoded")
	}
	return nil
}

func isRedisURL(text string) bool {
	parsed, err := url.Parse(text)
	if err != nil {
		return false
	}
	// An @ after the host means that the password has an unescaped /, ? or #.
	afterHost := parsed.Path + parsed.RawQuery + parsed.Fragment
	return slices.Contains([]string{"redis", "rediss", "unix"}, parsed.Scheme) && !strings.Contains(afterHost, "@")
}

// Prefix is the start of every key of one environment, such as sk_live_.
type Prefix string

// The closing underscore is how models.MaskSecrets finds a key in any text.
var prefixForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_]*_$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Prefix) UnmarshalText(text []byte) error {
	if !prefixForm.Match(text) || len(text) > models.MaxPrefixLength {
		return fmt.Errorf(
			"%s must be up to %d letters, digits and underscores that end in an underscore, such as acme_live_",
			models.Quote(string(text)), models.MaxPrefixLength)
	}
	if sample := models.NewSecret(string(text)); !sample.IsKey() {
		return fmt.Errorf("%s is how session, personal or service tokens start; choose another", text)
	}
	*p = Prefix(text)
	return nil
}

// Duration is a length of time such as 720h or 30d.
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	compact := strings.ToLower(strings.Join(strings.Fields(string(text)), ""))
	duration, err := time.ParseDuration(compact)
	if count, inDays := strings.CutSuffix(compact, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(count, 10, 16)
		duration = time.Duration(days) * models.Day
	}
	valid := err == nil && duration >= 0
	if !valid {
		return fmt.Errorf("%q is not a length of time, such as 90m, 24h or 30d", text)
	}
	*d = Duration(duration)
	return nil
}

// Count is a whole number that is not negative.
type Count int64

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Count) UnmarshalText(text []byte) error {
	count, ok := models.ParseCount(string(text))
	*c = Count(count)
	if !ok {
		return fmt.Errorf("%s is not a whole number", models.Quote(string(text)))
	}
	return nil
}

// Size is a number of bytes, such as 512KiB or 2 MB.
type Size int64

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	size, err := humanize.ParseBytes(models.Trim(string(text)))
	// The library drops commas, and would read 1,5 MB as 15 MB.
	hasComma := strings.Contains(string(text), ",")
	valid := err == nil && !hasComma && size >= 1 && size <= 1<<40
	if !valid {
		return fmt.Errorf("%s is not a size, such as 512KiB or 2MiB", models.Quote(string(text)))
	}
	*s = Size(size) //nolint:gosec // The size is at most 1 TiB.
	return nil
}

func (s Size) String() string { return humanize.IBytes(uint64(s)) } //nolint:gosec // never negative

// LogLevel is the lowest severity that is logged.
type LogLevel struct{ slog.Level }

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *LogLevel) UnmarshalText(text []byte) error {
	if l.Level.UnmarshalText(text) != nil {
		return fmt.Errorf("%q is not debug, info, warn or error", text)
	}
	return nil
}

// LogFormat is "text" or "json".
type LogFormat string

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *LogFormat) UnmarshalText(text []byte) error { return choose(f, text, "text", "json") }

// Idempotency is "required" or "optional".
type Idempotency string

// UnmarshalText implements encoding.TextUnmarshaler.
func (i *Idempotency) UnmarshalText(text []byte) error {
	return choose(i, text, "required", "optional")
}

func choose[T ~string](value *T, text []byte, choices ...T) error {
	*value = T(strings.ToLower(models.Trim(string(text))))
	if !slices.Contains(choices, *value) {
		return fmt.Errorf("%q is not %s", text, models.Alternatives(choices))
	}
	return nil
}

func parseBool(text string, value *bool) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		*value = true
	case "false", "no", "off", "0":
		*value = false
	default:
		return fmt.Errorf("%q is not true or false", text)
	}
	return nil
}
