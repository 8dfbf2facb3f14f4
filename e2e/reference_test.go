package e2e

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"keyward/internal/catalog"
	"keyward/models"
)

const chatDescription = `
openapi: 3.1.0
info:
  title: Chat API at UPSTREAM
  version: "2"
  description: |
    # Welcome
    Call **UPSTREAM/v1** with [a key](https://www.example.com/keys). ![Logo](https://cdn.example.com/logo.png)
    <img src=x onerror=alert(1)> [Click](javascript:alert(1))
servers: [{url: "UPSTREAM/v1"}]
tags: [{name: chat, description: Talk to a *model*.}, {name: staff, description: Only for staff.}]
paths:
  /chat:
    post:
      tags: [chat]
      summary: Create a completion
      x-google-backend: {address: "https://private.example.com"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Chat"}}}}
      responses:
        "200": {description: The answer., content: {application/json: {schema: {$ref: "answer.yaml"}}}}
  /complete:
    get: {tags: [chat], summary: Complete a text, deprecated: true, x-keyward-sunset: 2030-06-30}
  /staff/users:
    get:
      tags: [staff]
      x-keyward-hidden: true
      responses: {"200": {description: All., content: {application/json: {schema: {$ref: "#/components/schemas/StaffView"}}}}}
components:
  schemas:
    StaffView: {type: object}
    Chat:
      required: [model, messages]
      properties:
        model: {anyOf: [{type: string, example: small}, {type: "null"}]}
        messages: {type: array, items: {oneOf: [{$ref: "#/components/schemas/Message"}, {type: string}]}}
    Message:
      required: [role, content]
      properties: {role: {const: user}, content: {oneOf: [{type: string}, {type: array}]}}
`

// openChatAPI serves chatDescription, with extra paths, behind the gateway and with a public reference.
func openChatAPI(t *testing.T, paths string) *shop {
	t.Helper()
	t.Parallel()
	u, folder := newUpstream(t), t.TempDir()
	description := strings.Replace(chatDescription, "\npaths:\n", "\npaths:\n"+paths, 1)
	respelled := strings.Replace(u.URL, "http://127.0.0.1", "HTTP://LocalHost", 1)
	description = strings.NewReplacer("UPSTREAM", u.URL, "ENCODED", url.QueryEscape(u.URL), "RESPELLED", respelled).
		Replace(description)
	check(t, os.WriteFile(filepath.Join(folder, "api.yaml"), []byte(description), 0o600))
	const answer = "properties: {text: {type: string, example: Hello}, next: {$ref: answer.yaml}}"
	check(t, os.WriteFile(filepath.Join(folder, "answer.yaml"), []byte(answer), 0o600))
	s := start(t, "", withSettings(t, "public_reference: true\nupstream: "+u.URL+"\nopenapi: "+folder+"/api.yaml"))
	api := &shop{server: s, upstream: u, owner: s.owner()}
	api.key = api.owner.mint("chat:read", "chat:write")
	api.key.client = api.key.via(s.gateway)
	return api
}

func TestThePublicReferenceShowsOnlyWhatCustomersMaySee(t *testing.T) {
	s := openChatAPI(t, "")
	reader := s.stranger()
	for _, path := range []string{"/docs", "/docs/chat", "/docs?q=users", "/docs/openapi.json"} {
		reader.get(path).want(200).lacks(s.upstream.Listener.Addr().String()).
			lacks("staff").lacks("StaffView").lacks("private.example.com").lacks("/api/v1/keys")
	}
	reader.get("/docs").says("<strong>" + s.gateway + "/v1</strong>").says("<h2>Welcome</h2>").
		lacks("onerror").lacks("javascript:").lacks(`src="https://cdn`)
	reader.get("/docs/staff").want(404)
	reader.get("/docs?q=COMPLETION").says("/v1/chat").lacks("/v1/complete")
	reader.get("/docs/openapi.json").has("servers.0.url", s.gateway).has("paths./v1/complete.get.deprecated", true).
		has("components.schemas.Message.properties.role.const", "user").says(`"example":"Hello"`)
	start(t, "").stranger().get("/docs").want(404)
}

func TestNoTextOfTheDescriptionShowsTheUpstreamsAddress(t *testing.T) {
	s := openChatAPI(t, `  /hooks:
    post:
      tags: [chat, "at UPSTREAM"]
      summary: Call RESPELLED
      description: See https://www.example.com/?api=ENCODED
      parameters:
        - {name: back, in: query, required: true, description: Under UPSTREAM, example: UPSTREAM/a}
        - {name: from, in: query, schema: {enum: [UPSTREAM/b]}}
      requestBody: {content: {application/json: {example: {url: UPSTREAM/c}}}}
      responses: {"200": {description: From UPSTREAM}}
`)
	_, port, _ := strings.Cut(s.upstream.Listener.Addr().String(), ":")
	reader := s.logIn(ownerEmail)
	for _, path := range []string{"/docs", "/docs/chat", "/docs/openapi.json", "/manage/developer/console?route=POST+/v1/hooks"} {
		reader.get(path).want(200).says("Call " + s.gateway).lacks(":" + port).lacks("%3A" + port)
	}
}

// The published description must be whole: Keyward itself reads the same routes and bodies from it.
func TestRealDescriptionsCanBePublishedAndRead(t *testing.T) {
	t.Parallel()
	folder := os.Getenv("KEYWARD_TEST_OPENAPI")
	if folder == "" {
		t.Skip("set KEYWARD_TEST_OPENAPI to a folder of OpenAPI descriptions")
	}
	files, _ := filepath.Glob(folder + "/*.[jy][sa][om][nl]")
	if len(files) == 0 {
		t.Fatalf("%s has no description", folder)
	}
	for _, file := range files {
		original, err := catalog.Load(file)
		check(t, err)
		published, err := original.Publish(catalog.Audience{URL: "https://api.example.com", Rewrite: strings.NewReplacer()})
		check(t, err)
		again, err := catalog.LoadDownloaded(file, published)
		check(t, err)
		equal(t, file+": routes", len(again.Routes), len(original.Routes))
		for _, route := range again.Routes {
			equal(t, file+": "+route.Name(), route.Doc, original.Find(route.Method, route.Path).Doc)
		}
		s := start(t, "", withSettings(t, "public_reference: true\nopenapi: "+file))
		wantSmallPages(t, s.stranger(), "/docs", len(original.Routes))
		s.stop()
	}
}

var linkInPage = regexp.MustCompile(`href="(/[^"#]*)[^"]*"( rel="next")?`)

// wantSmallPages reads every page of a reference, and wants each route on exactly one.
func wantSmallPages(t *testing.T, reader *client, root string, routes int) {
	t.Helper()
	entries, seen := 0, map[string]bool{}
	for unread := []string{root}; len(unread) > 0; unread = unread[1:] {
		page := string(reader.get(unread[0]).want(200).body)
		if entries += strings.Count(page, "<article"); len(page) > 300_000 {
			t.Errorf("%s has %d bytes", unread[0], len(page))
		}
		for _, link := range linkInPage.FindAllStringSubmatch(page, -1) {
			path := html.UnescapeString(link[1])
			isPage := link[2] != "" || !strings.ContainsAny(path, "?.")
			if strings.HasPrefix(path, root+"/") && isPage && !seen[path] {
				seen[path] = true
				unread = append(unread, path)
			}
		}
	}
	equal(t, "entries under "+root, entries, routes)
}

func TestALargeAPIInChromium(t *testing.T) {
	var paths strings.Builder
	for i := range 325 {
		fmt.Fprintf(&paths, "  /things%[1]d/parts%[2]d: {get: {tags: [things%[1]d]}, post: {tags: [things%[1]d]}}\n", i%75, i)
	}
	s := openChatAPI(t, paths.String())
	browser := s.logIn(ownerEmail)
	wantSmallPages(t, browser, referencePage, len(s.Catalog.Routes))
	everything := s.owner.mint(s.Catalog.ScopeNames()...)
	for _, page := range []string{keysPage + "/new", keysPage + "/" + everything.id, consolePage, referencePage + "?q=things"} {
		if size := len(browser.get(page).want(200).body); size > 300_000 {
			t.Errorf("%s has %d bytes", page, size)
		}
	}
	s.owner.delete(everything.path)

	b := openBrowser(t, s.server)
	b.visit("/docs")
	b.inspect("public reference")
	b.follow("Chat")
	b.sees("Talk to a model.", `"text": "Hello"`, "It may stop working from Jun 30, 2030")
	b.inspect("reference group")
	b.follow("Try it in the console")
	b.fill("email", ownerEmail)
	b.fill("password", password)
	b.follow("Sign in")
	equal(t, "the sample body", strings.Join(strings.Fields(evaluate[string](b, `document.getElementById("body").value`)), ""),
		`{"model":"small","messages":[{"role":"user","content":"string"}]}`)
	b.fill("route-filter", "post parts324")
	b.navigate(func() { b.do(chromedp.KeyEvent(kb.Enter)) })
	equal(t, "the chosen route", evaluate[string](b, `document.querySelector("[name=fields_of]").value`), "POST /v1/things24/parts324")

	b.visit(keysPage + "/new")
	if height := evaluate[int](b, "document.body.scrollHeight"); height > 2000 {
		t.Errorf("the key form is %d px tall", height)
	}
	b.click("All")
	b.sees("153 of 153 chosen")
	b.click("Read only")
	b.fill("scope-filter", "chat")
	b.click("chat:write")
	b.sees("78 of 153 chosen")
	b.inspect("scope picker")
	b.fill("name", "Reader")
	b.follow("Create key")
	reader := s.caller(b.text("#secret")).via(s.gateway)
	reader.get("/v1/things7/parts7").want(200)
	reader.post("/v1/things7/parts7", nil).want(403)
	reader.post("/v1/chat", nil).want(200)
}

func TestTheConsoleOpensWithARouteOfTheOperatorsAPI(t *testing.T) {
	s := openChatAPI(t, "")
	s.logIn(ownerEmail).get("/manage/developer/console").want(200).says(`name="fields_of" value="GET /v1/complete"`)
}

func TestADeprecatedPublicRouteIsNotCalledUnused(t *testing.T) {
	s := openChatAPI(t, "  /status: {get: {deprecated: true, x-keyward-public: true}}\n")
	_, err := s.Accounts.GrantOperator(t.Context(), models.CommandActor(""), ownerEmail)
	check(t, err)
	s.logIn(ownerEmail).get("/operator/deprecated-routes").want(200).says("It is public, so its calls are not recorded.")
}

func TestRetiringARouteInChromium(t *testing.T) {
	s := openChatAPI(t, "")
	firstSeen := fmt.Sprint("@", s.clock.Now().Unix())
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Deprecation", "true") })
	s.key.post("/v1/chat", nil).hasHeader("Deprecation", "true").hasHeader("Sunset", "")

	// After a restart and after the sunset, the route works and has the same headers.
	s.clock.Advance(200 * models.Day)
	s.restart()
	r := s.key.via(s.gateway).get("/v1/complete").want(200).hasHeader("Sunset", "Sun, 30 Jun 2030 00:00:00 GMT")
	equal(t, "Deprecation", r.header.Values("Deprecation"), []string{firstSeen})
	s.stranger().with("X-Keyward-Token", s.serviceToken("proxy", false)).with("X-API-Key", s.key.secret).
		with("X-Original-Method", "GET").with("X-Original-URI", "/v1/complete").
		get("/auth/check/nginx").want(200).hasHeader("Deprecation", firstSeen)
	s.outsider().mint("chat:write").via(s.gateway).post("/v1/chat", nil).want(200)

	_, err := s.Accounts.GrantOperator(t.Context(), models.CommandActor(""), ownerEmail)
	check(t, err)
	b := signedInBrowser(t, s.server)
	b.sees("It calls a deprecated route")
	b.follow("Deprecated routes")
	b.sees("Deprecated since Mar 4, 2030")
	equal(t, "the callers", b.rows(), []string{"Acme Backend 2 Sep 20"})
	b.inspect("deprecated routes")
	s.clock.Advance(7*models.Day + time.Hour)
	s.logIn(ownerEmail).get(keysPage + "/" + s.key.id).want(200).lacks("deprecated route")
}
