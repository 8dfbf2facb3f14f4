package main

import (
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"keyward/internal/testenv"
)

// recipeFile returns a file that the manual's FastAPI recipe writes, so that the tests run what readers copy.
func recipeFile(t *testing.T, name string) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/recipes.md")
	must(t, err)
	_, rest, found := strings.Cut(string(page), "cat > "+name+" <<'END'\n")
	if !found {
		t.Fatalf("the recipe does not write %s", name)
	}
	content, _, _ := strings.Cut(rest, "END\n")
	return content
}

// startFastAPI starts the recipe's application. It returns its URL, and a shell that has its secret.
func startFastAPI(t *testing.T) (*shell, string) {
	t.Helper()
	const secret = "SHOP_SECRET=hunter2"
	sh := newShell(t, "").with(secret, "KEYWARD_GATEWAY_LISTEN=127.0.0.1:0")
	sh.write("shop.py", recipeFile(t, "shop.py"))
	sh.createOwner()
	return sh, "http://" + testenv.Uvicorn(t, sh.dir, "shop:app", secret).Address
}

// shopClient calls the recipe's application. It follows no redirect.
type shopClient struct {
	t        *testing.T
	url, key string
}

func newShopClient(t *testing.T, server *process, scopes string) shopClient {
	t.Helper()
	key := server.must(201, "POST", "/keys", server.signIn(password), `{"name": "Shop", "scopes": `+scopes+`}`)
	gateway := regexp.MustCompile(`The gateway at (\S+)`).FindStringSubmatch(server.output.String())[1]
	return shopClient{t: t, url: gateway, key: key["raw_key"].(string)}
}

// get wants a status, and a text in the body. Each header is a line such as "Name: value".
func (c shopClient) get(path string, status int, text string, headers ...string) http.Header {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), http.MethodGet, c.url+path, nil)
	must(c.t, err)
	request.Header.Set("X-API-Key", c.key)
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		request.Header.Set(name, value)
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	must(c.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(c.t, err)
	if response.StatusCode != status || !strings.Contains(string(body), text) {
		c.t.Errorf("GET %s: got %d %s, want %d and %q", path, response.StatusCode, body, status, text)
	}
	return response.Header
}

// chat wants the handshake to have a status. If the WebSocket opens, it wants the application's reply too.
func (c shopClient) chat(status int, options *websocket.DialOptions) {
	c.t.Helper()
	socket, response, err := websocket.Dial(c.t.Context(), c.url+"/chat", options) //nolint:bodyclose // Dial closes it.
	if response == nil || response.StatusCode != status {
		c.t.Fatalf("the handshake got %v and %v, want %d", response, err, status)
	}
	if status != http.StatusSwitchingProtocols {
		return
	}
	must(c.t, err)
	must(c.t, socket.Write(c.t.Context(), websocket.MessageText, []byte("hello")))
	_, reply, err := socket.Read(c.t.Context())
	must(c.t, err)
	if string(reply) != "HELLO" {
		c.t.Errorf("the reply is %q", reply)
	}
	must(c.t, socket.Close(websocket.StatusNormalClosure, ""))
}

func TestOneCommandGuardsFastAPI(t *testing.T) {
	t.Parallel()
	sh, upstream := startFastAPI(t)
	flags := []string{"--upstream", upstream, "--openapi", upstream + "/openapi.json"}
	sh.run("", append([]string{"check"}, flags...)...).want(1, "403") // The description needs the secret too.

	server := sh.serve(append(flags, "--upstream-header", "X-Shop-Secret: ${SHOP_SECRET}")...)
	customer := newShopClient(t, server, `["items:read"]`)
	customer.get("/items/", 200, `"account":"acct_`)
	customer.get("/items/", 200, "coffee", "X-Shop-Secret: wrong")
	customer.get("/items/", 401, "authentication_failed", "X-API-Key: wrong")
	customer.get("/files/a.txt", 403, "files:read")
	customer.get("/items", 404, "trailing slash")
	customer.get("/openapi.json", 404, "not_found")

	direct := shopClient{t: t, url: upstream, key: customer.key}
	direct.get("/items/", 403, "", "X-Keyward-Account: acct_1")
	direct.chat(403, nil)

	server.stop()
	if strings.Contains(server.output.String(), "hunter2") {
		t.Errorf("the log has the secret:\n%s", server.output)
	}
}

func TestTheFastAPIRecipe(t *testing.T) {
	t.Parallel()
	sh, upstream := startFastAPI(t)
	settings := strings.ReplaceAll(recipeFile(t, "keyward.yaml"), "http://127.0.0.1:3000", upstream)
	settings += "  - {method: GET, path: /items, scopes: [items:read]}\n" // FastAPI redirects this path to /items/.
	sh.write("keyward.yaml", settings+"trusted_proxies: [127.0.0.1]\nkeys: {websocket_protocol: acme-key}\n")
	customer := newShopClient(t, sh.serve("--config", "keyward.yaml"), `["items:read", "files:read", "chat"]`)

	customer.get("/files/docs/2026/a%20b.txt", 200, `{"name":"docs/2026/a b.txt"}`)
	customer.get("/files/docs/../../items/", 400, "dot segment")

	// Behind a proxy for HTTPS, uvicorn redirects to https:// and its own host.
	for public, headers := range map[string][]string{
		customer.url:              nil,
		"https://api.example.com": {"X-Forwarded-Proto: https", "X-Forwarded-Host: api.example.com"},
	} {
		location := customer.get("/items?page=2", 307, "", headers...).Get("Location")
		if want := public + "/items/?page=2"; location != want {
			t.Errorf("the redirect goes to %s, want %s", location, want)
		}
	}

	customer.chat(401, nil)
	customer.chat(101, &websocket.DialOptions{HTTPHeader: http.Header{"X-Api-Key": {customer.key}}})
	customer.chat(101, &websocket.DialOptions{Subprotocols: []string{"acme-key", "acme-key." + customer.key}})
}
