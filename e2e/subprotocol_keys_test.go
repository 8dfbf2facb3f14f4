package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/coder/websocket"
)

const withProtocols = "keys: {websocket_protocol: acme-key}\n"

// echoSockets accepts WebSockets, and selects the subprotocol "chat" if it is offered.
func echoSockets(w http.ResponseWriter, r *http.Request) {
	options := &websocket.AcceptOptions{Subprotocols: []string{"chat"}, InsecureSkipVerify: true}
	if socket, err := websocket.Accept(w, r, options); err == nil {
		both := websocket.NetConn(r.Context(), socket, websocket.MessageText)
		_, _ = io.Copy(both, both)
	}
}

func TestABrowserSendsItsKeyAsASubprotocol(t *testing.T) {
	s := inShop(t, withProtocols)
	const imported = "an/imported+key=0123456789"
	s.importKeys(imported)
	s.upstream.answers(echoSockets)
	b := openBrowser(t, s.server)
	b.visit("/healthz") // The dashboard's pages may not connect to another origin.
	address := strings.Replace(s.gateway, "http://127.0.0.1", "ws://"+siteName, 1) + "/orders"

	key := "acme-key." + s.key.secret
	for _, test := range []struct {
		offered             []string
		forwarded, selected string
	}{
		{[]string{"acme-key", key}, "", "acme-key"},
		{[]string{key, "other", "chat"}, "other, chat", "chat"},
		{[]string{"acme-key", key, "chat"}, "chat", "chat"},
		{[]string{"other", key, "acme-key"}, "other", "acme-key"},
		{[]string{"acme-key", "acme-key." + url.QueryEscape(imported)}, "", "acme-key"},
	} {
		got := evaluate[string](b, fmt.Sprintf(`new Promise((resolve) => {
			const socket = new WebSocket(%q, %s);
			socket.onopen = () => socket.send("ping");
			socket.onmessage = (event) => resolve(socket.protocol + " " + event.data);
			socket.onerror = () => resolve("the handshake failed");
		})`, address, asJSON(test.offered)))
		equal(t, "the subprotocol and the echo", got, test.selected+" ping")
		equal(t, "the upstream's subprotocols", s.upstream.last().Get("Sec-WebSocket-Protocol"), test.forwarded)
	}
	s.owner.logged(5).has("data.*.status", []int{101, 101, 101, 101, 101})
	s.leaksNone(s.key.secret, imported, url.QueryEscape(imported))
}

func TestAKeyInASubprotocolIsNeverSentOn(t *testing.T) {
	s := inShop(t, withProtocols)
	key := "acme-key." + s.key.secret
	offers := func(protocols string) *client {
		return s.stranger().via(s.gateway).with("Sec-WebSocket-Protocol", protocols)
	}
	offers(key).get("/orders").want(200).hasHeader("Sec-WebSocket-Protocol", "").
		hasHeader("Vary", "X-Api-Key, Authorization, X-Account-Id, Sec-Websocket-Protocol")
	offers("chat," + key + " , " + key).get("/public/a").want(200)
	equal(t, "the upstream's subprotocols", s.upstream.last().Get("Sec-WebSocket-Protocol"), "chat")
	offers(key).get("/admin").refused(403, "insufficient_scope")
	offers(key+"x").get("/orders").refused(401, "authentication_failed").lacks(s.key.secret)
	offers("acme-key, acme-key.").get("/orders").refused(401, "authentication_failed").says("subprotocol `acme-key.")

	// A client that is not a browser needs no second subprotocol.
	s.upstream.answers(echoSockets)
	options := &websocket.DialOptions{Subprotocols: []string{key}}
	socket, _, err := websocket.Dial(t.Context(), s.gateway+"/orders", options) //nolint:bodyclose // Dial closes it.
	check(t, err)
	equal(t, "the selected subprotocol", socket.Subprotocol(), "")
	check(t, socket.CloseNow())
	s.leaksNone(s.key.secret)

	proxy := offers(key).via(s.url).with("X-Keyward-Token", s.serviceToken("proxy", false)).
		with("X-Forwarded-Method", "GET")
	for _, path := range []string{"/orders", "/public/a"} {
		proxy.with("X-Forwarded-Uri", path).get("/auth/check/caddy").refused(400, "bad_request").says("subprotocol")
	}
}
