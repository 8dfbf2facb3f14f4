package cluster

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"time"

	"github.com/redis/rueidis"
)

// askSentinelsEvery bounds how long a node uses the old primary if it has missed the news of a failover.
const askSentinelsEvery = 2 * time.Second

// The parser's error quotes the URL with its password, so it is not passed on.
var errInvalidURL = errors.New("the Redis URL is not valid\n" +
	"It should look like redis://:password@host:6379/0, with any special character in the password percent-encoded")

// invalidPart finds the name of the wrong part in the parser's error, without that part's value.
var invalidPart = regexp.MustCompile(`^redis: invalid ([A-Za-z ]+):`)

// CheckURL finds the mistakes in a Redis URL without connecting.
func CheckURL(address string) error {
	if address == "" {
		return nil
	}
	_, err := clientOptions(address)
	return err
}

func clientOptions(address string) (rueidis.ClientOption, error) {
	options, err := rueidis.ParseURL(address)
	if err != nil {
		if part := invalidPart.FindStringSubmatch(err.Error()); part != nil {
			return options, fmt.Errorf("wrong %s: %w", part[1], errInvalidURL)
		}
		return options, errInvalidURL
	}
	options.ForceSingleClient = true // A URL with master_set gets a Sentinel client all the same.
	options.DisableCache = true
	options.DisableRetry = true
	options.AlwaysPipelining = true
	options.PipelineMultiplex = -1 // All commands share one connection.
	options.Dialer.Timeout = timeout
	options.ConnWriteTimeout = 2 * timeout
	options.ReadBufferEachConn = 64 << 10
	options.WriteBufferEachConn = 64 << 10
	if options.Sentinel.MasterSet == "" {
		return options, nil
	}

	parsed, err := url.Parse(address)
	if err != nil {
		return options, errInvalidURL
	}
	if options.TLSConfig != nil {
		options.TLSConfig.ServerName = "" // Each server's certificate is checked against that server's own address.
	}
	options.Sentinel.Username = parsed.Query().Get("sentinel_username")
	options.Sentinel.Password = parsed.Query().Get("sentinel_password")
	options.Sentinel.Dialer.Timeout = timeout
	options.Sentinel.TLSConfig = options.TLSConfig
	options.Sentinel.TopologyRefreshInterval = askSentinelsEvery
	return options, nil
}

// mistakes lists the answers of Redis that only the operator can fix. The first match applies.
var mistakes = []struct {
	answer *regexp.Regexp
	advice string
}{
	{
		regexp.MustCompile(`^(MOVED|ASK|CROSSSLOT|CLUSTERDOWN) |in cluster mode`),
		"This Redis is in cluster mode, which Keyward does not support. Use a single primary, with or without Sentinel",
	},
	{
		regexp.MustCompile(`^NOPERM |ACL failure|user executing the script`),
		"The Redis user needs these ACL rules: " + aclRules,
	},
	{
		regexp.MustCompile(`No such master`),
		"The Sentinels do not know the name that master_set gives in --redis-url",
	},
	{
		regexp.MustCompile(`(?i)unknown command .sentinel`),
		"With master_set, --redis-url must name the Sentinels and not the Redis server",
	},
	{
		regexp.MustCompile(`(?i)unknown (redis )?command`),
		"Keyward needs a Redis that runs Lua scripts. " +
			"If this address is a Sentinel, add ?master_set=NAME to --redis-url",
	},
	{
		regexp.MustCompile(`DB index`),
		"Check the database's number in --redis-url. " +
			"Valkey also gives this answer in cluster mode, which Keyward does not support",
	},
	{
		regexp.MustCompile(`^(NOAUTH|WRONGPASS) |AUTH|invalid password`),
		"Check the user and the password in --redis-url. Sentinels take their own password, as sentinel_password",
	},
}

// aclRules allows all that Keyward does. Only a node that uses Sentinel needs ROLE.
const aclRules = "~keyward:* +eval +evalsha +get +set +hget +hmget +hset +hincrby +expire +time +ping +select +role"

// asMistake returns an error with advice, or nil if err is a fault that may pass by itself.
func asMistake(err error) error {
	answer, ok := errors.AsType[*rueidis.RedisError](err)
	if !ok {
		return nil
	}
	for _, mistake := range mistakes {
		if mistake.answer.MatchString(answer.Error()) {
			return fmt.Errorf("cannot use Redis: %w\n%s", answer, mistake.advice)
		}
	}
	return nil
}
