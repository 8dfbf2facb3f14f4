package e2e

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
)

type object = map[string]any

var transport = &http.Transport{MaxIdleConnsPerHost: 100, ExpectContinueTimeout: time.Minute}

// client sends requests with a fixed set of headers. Its methods report a
// failure without ending the test, so they can be called from any goroutine.
type client struct {
	server *server
	header http.Header
	jar    http.CookieJar
	// careless leaves out the new idempotency key that every write gets otherwise.
	careless bool
	// address is set for a client of a gateway or a proxy, whose answers are not the description's.
	address string
}

func (s *server) stranger() *client { return &client{server: s, header: http.Header{}} }

func (s *server) caller(secret string) *client { return s.stranger().with("X-API-Key", secret) }

// visitor keeps cookies, as a browser does.
func (s *server) visitor() *client {
	c := s.stranger()
	c.jar, _ = cookiejar.New(nil)
	return c
}

func (s *server) logIn(email string) *client {
	s.tb.Helper()
	c := s.visitor()
	c.post("/login", url.Values{"email": {email}, "password": {password}}).want(303)
	return c
}

func (c *client) with(name, value string) *client {
	changed := *c
	changed.header = c.header.Clone()
	changed.header.Set(name, value)
	return &changed
}

// from needs a server that is behindProxy.
func (c *client) from(address string) *client {
	return c.with("X-Forwarded-For", address).with("X-Forwarded-Proto", "https")
}

func (c *client) withoutIdempotency() *client {
	changed := *c
	changed.careless = true
	return &changed
}

func (c *client) via(address string) *client {
	changed := *c
	changed.address = address
	return &changed
}

func (c *client) at(other *server) *client {
	changed := *c
	changed.server = other
	return &changed
}

func (c *client) get(path string) *reply             { return c.send(http.MethodGet, path, nil) }
func (c *client) delete(path string) *reply          { return c.send(http.MethodDelete, path, nil) }
func (c *client) post(path string, body any) *reply  { return c.send(http.MethodPost, path, body) }
func (c *client) patch(path string, body any) *reply { return c.send(http.MethodPatch, path, body) }

// request takes a body as a form, as raw text or a stream, or as anything that JSON can hold.
func (c *client) request(method, path string, body any) *http.Request {
	content, contentType := io.Reader(nil), "application/json"
	switch body := body.(type) {
	case nil:
	case url.Values:
		content, contentType = strings.NewReader(body.Encode()), "application/x-www-form-urlencoded"
	case string:
		content = strings.NewReader(body)
	case io.Reader:
		content = body
	default:
		content = strings.NewReader(asJSON(body))
	}
	request, err := http.NewRequestWithContext(
		c.server.tb.Context(),
		method,
		cmp.Or(c.address, c.server.url)+path,
		content,
	)
	if err != nil {
		panic(err)
	}
	if c.address != "" {
		request.URL.Opaque, _, _ = strings.Cut(path, "?") // sent as it is written
	}
	request.Header = c.header.Clone()
	if body != nil && request.Header.Get("Content-Type") == "" {
		request.Header.Set("Content-Type", contentType)
	}
	if (method == http.MethodPost || method == http.MethodPatch) && !c.careless &&
		request.Header["Idempotency-Key"] == nil {
		request.Header.Set("Idempotency-Key", rand.Text())
	}
	return request
}

func (c *client) send(method, path string, body any) *reply {
	request := c.request(method, path, body)
	r := &reply{tb: c.server.tb, to: method + " " + path, header: http.Header{}}
	web := http.Client{
		Transport:     transport,
		Jar:           c.jar,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := web.Do(request)
	if err == nil {
		defer response.Body.Close()
		r.status, r.header = response.StatusCode, response.Header
		r.body, err = io.ReadAll(response.Body)
	}
	if err == nil && c.address == "" {
		err = conforms(request, r)
	}
	if err != nil {
		r.tb.Errorf("%.200s: %v", r.to, err)
	}
	return r
}

type key struct {
	*client
	id, secret, path string
}

// mint creates a live key with those scopes.
func (c *client) mint(scopes ...string) key {
	c.server.tb.Helper()
	return c.mintWith(object{"name": "Backend", "scopes": scopes})
}

func (c *client) mintWith(body object) key {
	c.server.tb.Helper()
	return c.keyIn(c.post("/api/v1/keys", body).want(201))
}

// rotate returns the key with its new secret.
func (c *client) rotate(k key, body any) key {
	c.server.tb.Helper()
	return c.keyIn(c.post(k.path+"/rotate", body).want(200))
}

func (c *client) keyIn(r *reply) key {
	id, secret := r.text("id"), r.text("raw_key")
	return key{client: c.server.caller(secret), id: id, secret: secret, path: "/api/v1/keys/" + id}
}

type reply struct {
	tb     testing.TB
	to     string
	status int
	header http.Header
	body   []byte
}

func (r *reply) failf(format string, args ...any) {
	r.tb.Helper()
	r.tb.Errorf("%.200s: %s\ngot %d %.600s", r.to, fmt.Sprintf(format, args...), r.status, r.body)
}

func (r *reply) want(status int) *reply {
	r.tb.Helper()
	if r.status != status {
		r.failf("want status %d", status)
	}
	return r
}

func (r *reply) refused(status int, code string) *reply {
	r.tb.Helper()
	return r.want(status).has("error.code", code).has("error.request_id", r.header.Get("X-Request-Id"))
}

// invalid wants a 422 that names the field.
func (r *reply) invalid(field string) *reply {
	r.tb.Helper()
	if fields, _ := r.refused(422, "validation_failed").value("error.fields").(object); fields[field] == nil {
		r.failf("want a problem with the field %s", field)
	}
	return r
}

func (r *reply) has(path string, want any) *reply {
	r.tb.Helper()
	if got := asJSON(r.value(path)); got != asJSON(want) {
		r.failf("%s is %s, want %s", path, got, asJSON(want))
	}
	return r
}

func (r *reply) hasHeader(name, want string) *reply {
	r.tb.Helper()
	if got := r.header.Get(name); got != want {
		r.failf("header %s is %q, want %q", name, got, want)
	}
	return r
}

func (r *reply) says(text string) *reply {
	r.tb.Helper()
	if !bytes.Contains(r.body, []byte(text)) {
		r.failf("want %q in the body", text)
	}
	return r
}

func (r *reply) lacks(text string) *reply {
	r.tb.Helper()
	if bytes.Contains(r.body, []byte(text)) {
		r.failf("want no %q in the body", text)
	}
	return r
}

// value finds a path such as "data.0.name" in the body. A * collects from every row of a list.
func (r *reply) value(path string) any {
	var root any
	_ = json.Unmarshal(r.body, &root)
	return find(root, strings.Split(path, "."))
}

func find(value any, path []string) any {
	if len(path) == 0 {
		return value
	}
	if fields, ok := value.(object); ok {
		if field, ok := fields[path[0]]; ok {
			return find(field, path[1:])
		}
	}
	rows, isList := value.([]any)
	if i, err := strconv.Atoi(path[0]); err == nil && i < len(rows) {
		return find(rows[i], path[1:])
	}
	if !isList || path[0] != "*" {
		return "(absent)"
	}
	all := []any{}
	for _, row := range rows {
		all = append(all, find(row, path[1:]))
	}
	return all
}

func (r *reply) text(path string) string { return fmt.Sprint(r.value(path)) }

func asJSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(text)
}

// together releases count calls at one moment, and tallies their statuses.
func together(count int, call func(i int) *reply) map[int]int {
	var (
		mu       sync.Mutex
		callers  sync.WaitGroup
		statuses = map[int]int{}
		release  = make(chan struct{})
	)
	for i := range count {
		callers.Go(func() {
			<-release
			status := call(i).status
			mu.Lock()
			defer mu.Unlock()
			statuses[status]++
		})
	}
	close(release)
	callers.Wait()
	return statuses
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func equal[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if diff := gocmp.Diff(want, got); diff != "" {
		tb.Errorf("%s (-want +got):\n%s", what, diff)
	}
}
