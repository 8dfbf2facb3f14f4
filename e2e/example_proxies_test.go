package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

// echoSocket is an upstream's handler that sends back each WebSocket message.
func echoSocket(w http.ResponseWriter, r *http.Request) {
	if socket, err := websocket.Accept(w, r, nil); err == nil {
		both := websocket.NetConn(r.Context(), socket, websocket.MessageText)
		_, _ = io.Copy(both, both)
	}
}

// pingSocket opens a WebSocket to echoSocket, and expects its message back.
func pingSocket(t *testing.T, address string, header http.Header) {
	t.Helper()
	options := &websocket.DialOptions{HTTPHeader: header}
	socket, _, err := websocket.Dial(t.Context(), address, options) //nolint:bodyclose // The library closes it.
	check(t, err)
	check(t, socket.Write(t.Context(), websocket.MessageText, []byte("ping")))
	_, echoed, err := socket.Read(t.Context())
	check(t, err)
	equal(t, "the echo", string(echoed), "ping")
	check(t, socket.CloseNow())
}

// exampleProxy runs any example file in front of the shop, and returns the proxy's URL.
func (s *shop) exampleProxy(file string) string {
	s.tb.Helper()
	if file != "nginx-nodes.conf" {
		return s.forwardAuthProxy(file, "", s.upstream.URL)
	}
	address := testenv.Address(s.tb)
	testenv.Nginx(s.tb, address, strings.NewReplacer(
		"127.0.0.1:8000", address, "127.0.0.1:8080", hostOf(s.gateway), "127.0.0.1:8090", hostOf(s.gateway),
	).Replace(example(s.tb, file)))
	return "http://" + address
}

func TestTheExampleProxiesPassUploadsAndWebSockets(t *testing.T) {
	t.Parallel()
	for _, file := range []string{"nginx.conf", "nginx-nodes.conf", "Caddyfile", "traefik.yaml"} {
		t.Run(file, func(t *testing.T) {
			s := inShop(t, "trusted_proxies: [127.0.0.1]")
			address := s.exampleProxy(file)
			caller := s.key.via(address)
			caller.post("/orders", strings.Repeat("a", 1_500_000)).want(200).has("size", 1_500_000)

			caller.with("X-Forwarded-Proto", "https").with("X-Forwarded-Host", "forged.example.com").
				with("X-Forwarded-Port", "7").with("X-Forwarded-Prefix", "/forged").get("/orders").want(200)
			seen := s.upstream.last()
			if seen.Get("X-Forwarded-Proto") != "http" || seen.Get("X-Forwarded-Port") == "7" ||
				strings.Contains(fmt.Sprint(seen), "forged") {
				t.Errorf("the upstream saw %v", seen)
			}

			s.upstream.answers(echoSocket)
			pingSocket(t, address+"/orders", caller.header)
		})
	}
}

func TestTheExampleProxiesShowOnlyTheCreditsThatWereCharged(t *testing.T) {
	t.Parallel()
	for file, charged := range map[string]string{"nginx.conf": "10", "Caddyfile": "10", "traefik.yaml": ""} {
		t.Run(file, func(t *testing.T) {
			s := inShop(t, meteredRoute+"trusted_proxies: [127.0.0.1]")
			s.setTerms(accounts.OperatorChanges{AddCredits: 100})
			s.upstream.answers(stateCost)
			s.key.via(s.exampleProxy(file)).get("/jobs?header=3").want(200).
				hasHeader("X-Keyward-Cost", "").hasHeader("X-Credits-Charged", charged)
			equal(t, "charges", s.charges(), []int{10})
		})
	}
}

func TestTheNginxExampleHidesTheUpstreamsAddressAndPassesNoOtherUpgrade(t *testing.T) {
	s := inShop(t, "")
	address := s.exampleProxy("nginx.conf")
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", r.URL.Query().Get("scheme")+"://"+r.Host+"/orders/1")
		w.WriteHeader(http.StatusSeeOther)
	})
	caller := s.key.via(address).with("Connection", "Upgrade").with("Upgrade", "h2c")
	for _, scheme := range []string{"http", "https"} {
		caller.get("/orders?scheme="+scheme).want(303).hasHeader("Location", address+"/orders/1")
		equal(t, "Upgrade", s.upstream.last().Get("Upgrade"), "")
	}
}
