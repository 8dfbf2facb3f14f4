package e2e

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"keyward/internal/testenv"
)

// browser is a tab of real Chromium. Any message on its console fails the test.
type browser struct {
	t   *testing.T
	ctx context.Context //nolint:containedctx // chromedp names a tab by its context
	url string
	axe string
}

// siteName is not localhost, which browsers treat as secure even over plain HTTP.
const siteName = "keyward.test"

func openBrowser(t *testing.T, s *server) *browser {
	t.Helper()
	program := testenv.Program(t, "install Chromium, as with `apt-get install chromium`",
		"chromium", "chromium-browser", "google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
	axe, _ := os.ReadFile("../node_modules/axe-core/axe.min.js")
	options := append(
		chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program),
		chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag(
			"no-sandbox",
			os.Geteuid() == 0,
		),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP "+siteName+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)

	ctx, stopClock := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b := &browser{t: t, ctx: ctx, url: strings.Replace(s.url, "127.0.0.1", siteName, 1), axe: string(axe)}
	b.do(chromedp.EmulateViewport(1280, 800))

	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for message, err := range messages {
			// Chromium reports a page's own 4xx status there too.
			if err == nil && !strings.Contains(message.Text, "the server responded with a status of 4") {
				t.Errorf("the console says: %s", message.Text)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopProgram()
		stopClock()
		<-heard
	})
	return b
}

// signedInBrowser is a browser in which the owner has signed in.
func signedInBrowser(t *testing.T, s *server) *browser {
	t.Helper()
	b := openBrowser(t, s)
	b.signIn()
	return b
}

func (b *browser) signIn() {
	b.t.Helper()
	b.visit("/login")
	b.fill("email", ownerEmail)
	b.fill("password", password)
	b.follow("Sign in")
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := b.ctx, func() {}
	if chromedp.FromContext(
		ctx,
	).Target != nil { // the first step starts Chromium, which lives as long as that step's context
		ctx, cancel = context.WithTimeout(ctx, time.Minute)
	}
	defer cancel()
	check(b.t, chromedp.Do(ctx, steps...))
}

func evaluate[T any](b *browser, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	check(b.t, err)
	return value
}

func (b *browser) visit(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.url + path))
}

// control finds the button, link or label with that text that a user can reach.
func control(label string) chromedp.JSPath {
	return chromedp.JSPath(
		fmt.Sprintf(
			`[...(document.querySelector("dialog[open]") ?? document).querySelectorAll("a, button, label, summary")]
		.find((e) => e.checkVisibility() && e.innerText?.trim().split("\n")[0].trim() === %q)`,
			label,
		),
	)
}

func (b *browser) click(label string) {
	b.t.Helper()
	if !evaluate[bool](b, "Boolean("+string(control(label))+")") {
		b.t.Fatalf("there is nothing to click named %q on:\n%s", label, b.text("body"))
	}
	evaluate[any](b, string(control(label))+`.scrollIntoView({block: "center"}), true`)
	b.do(chromedp.Click(control(label)))
}

// follow clicks, and waits for the next page.
func (b *browser) follow(label string) {
	b.t.Helper()
	b.navigate(func() { b.click(label) })
}

func (b *browser) navigate(leave func()) {
	b.t.Helper()
	evaluate[bool](b, "window.left = true")
	leave()
	testenv.Eventually(b.t, "the next page has loaded", func() bool {
		loaded, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`!window.left && document.readyState === "complete"`))
		return loaded
	})
}

// history runs a script such as history.back(). A page may come back from the browser's cache, mark and all.
func (b *browser) history(script string) {
	b.t.Helper()
	b.navigate(func() {
		evaluate[bool](b, `addEventListener("pagehide", () => delete window.left), setTimeout(() => `+script+`), true`)
	})
}

func (b *browser) fill(id, text string) {
	b.t.Helper()
	evaluate[string](b, fmt.Sprintf(`document.getElementById(%q).value = ""`, id))
	b.do(chromedp.SendKeys(chromedp.CSS("#"+id), text))
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, fmt.Sprintf(`document.querySelector(%q)?.innerText ?? ""`, selector))
}

func (b *browser) sees(texts ...string) {
	b.t.Helper()
	page := b.text("body")
	for _, text := range texts {
		if !strings.Contains(page, text) {
			b.t.Fatalf("want %q on the page:\n%s", text, page)
		}
	}
}

func (b *browser) html() string {
	b.t.Helper()
	return evaluate[string](b, "document.documentElement.outerHTML")
}
