package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"keyward/internal/testenv"
)

// inspect runs axe-core on the page, light and wide and then dark and narrow, and tries it by keyboard.
// With KEYWARD_SCREENSHOTS naming a folder, it tries the other two looks too, and leaves a picture of each there.
func (b *browser) inspect(name string) {
	b.t.Helper()
	folder, looks := os.Getenv("KEYWARD_SCREENSHOTS"), []struct {
		scheme string
		width  int64
	}{{"light", 375}, {"dark", 1280}, {"dark", 375}, {"light", 1280}}
	if folder == "" {
		looks = looks[2:]
	}
	for _, look := range looks {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		check(b.t, err)
		b.do(chromedp.EmulateViewport(look.width, 800))
		evaluate[bool](
			b,
			"new Promise(requestAnimationFrame).then(() => (document.getAnimations().forEach((a) => a.finish()), true))",
		)

		if folder != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			check(b.t, err)
			file := fmt.Sprintf(
				"%s-%s-%d.png",
				regexp.MustCompile(`\W+`).ReplaceAllString(name, "-"),
				look.scheme,
				look.width,
			)
			check(b.t, os.WriteFile(filepath.Join(folder, file), picture, 0o600))
		}
		if evaluate[bool](b, "document.documentElement.scrollWidth > innerWidth") {
			b.t.Errorf("%s scrolls sideways at %d px", name, look.width)
		}
		b.t.Run("axe/"+name+"/"+look.scheme, func(t *testing.T) {
			if b.axe == "" {
				testenv.Missing(t, "axe-core", "run `npm ci`")
			}
			if !evaluate[bool](b, "Boolean(window.axe)") {
				evaluate[bool](b, b.axe+"\n; true")
			}
			violations, err := chromedp.Run(
				b.ctx,
				chromedp.Evaluate[[]string](`axe.run({preload: false, resultTypes: ["violations"]})
				.then((r) => r.violations.flatMap((v) => v.nodes.map((n) => v.id + ": " + n.html + " " + n.failureSummary)))`, chromedp.EvalAwaitPromise),
			)
			check(t, err)
			for _, violation := range violations {
				t.Error(violation)
			}
		})
	}
	b.tabThrough(name)
}

// tabThrough presses Tab round the page, which must bring every control into focus, visibly.
func (b *browser) tabThrough(name string) {
	b.t.Helper()
	controls := evaluate[int](b, `{
		const usable = (e) => e.checkVisibility() && !e.matches(":disabled, svg a"); // a chart's bars only stand for the log's own time filter
		window.unreached = new Set([...(document.querySelector("dialog[open]") ?? document).querySelectorAll("a[href], button, input, select, textarea, summary")].filter(usable));
		window.focusedBefore = document.activeElement;
		window.noteFocus = ({target}) => {
			const outlined = (e) => e && getComputedStyle(e).outlineStyle !== "none";
			if (![target, target.closest("label"), target.nextElementSibling].some(outlined)) return;
			unreached.delete(target);
			if (target.type === "radio") document.getElementsByName(target.name).forEach((e) => unreached.delete(e)); // the arrow keys reach those
		};
		addEventListener("focusin", noteFocus);
		unreached.size }`)
	for round := 0; round < 3 && evaluate[int](b, "unreached.size") > 0; round++ { // a date has several stops
		b.do(chromedp.KeyEvent(strings.Repeat(kb.Tab, controls+2)))
	}
	for _, control := range evaluate[[]string](b, `removeEventListener("focusin", noteFocus), focusedBefore.focus(), scrollTo(0, 0), [...unreached].map((e) => e.outerHTML)`) {
		b.t.Errorf("%s: the keyboard does not reach, or does not show, %s", name, control)
	}
}

func TestThePagesOfTheEntrance(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.Settings.Signup = true
	box := s.withMail(t)
	b := openBrowser(t, s)
	b.visit("/signup")
	b.inspect("sign up")
	b.visit("/forgot")
	b.inspect("forgot")
	b.fill("email", ownerEmail)
	b.navigate(func() { b.do(chromedp.KeyEvent(kb.Enter)) })
	b.inspect("reset sent")
	b.visit(box.next(ownerEmail, "assword"))
	b.inspect("reset")
	b.visit("/invite/unknown")
	b.inspect("dead link")
}

func TestEveryLinkedPageWorksWithoutJavaScript(t *testing.T) {
	s := onSQLite(t, allowPrivateTargets)
	owner := s.owner()
	owner.listen("live", "key.created")
	owner.rotate(owner.mint(), nil).get(listingsPath).want(200)
	b := signedInBrowser(t, s)
	_, err := chromedp.Call(
		b.ctx,
		emulation.SetScriptExecutionDisabled,
		emulation.SetScriptExecutionDisabledParams{Value: true},
	)
	check(t, err)
	b.do(chromedp.EmulateViewport(375, 800))

	paths := []string{keysPage}
	for i := 0; i < len(paths); i++ {
		b.visit(paths[i])
		if status := evaluate[int](
			b,
			`performance.getEntriesByType("navigation")[0].responseStatus`,
		); status != 200 ||
			b.text("h1, dialog h2") == "" {
			t.Errorf("%s: status %d:\n%s", paths[i], status, b.text("main"))
		}
		if evaluate[bool](b, "document.documentElement.scrollWidth > innerWidth") {
			t.Errorf("%s scrolls sideways", paths[i])
		}
		for _, button := range evaluate[[]string](b, `[...document.querySelectorAll("button")]
			.filter((e) => e.checkVisibility() && (e.type !== "submit" || !e.form)).map((e) => e.outerHTML)`) {
			t.Errorf("%s has a button that does nothing: %s", paths[i], button)
		}
		for _, path := range evaluate[[]string](b, `[...document.links].filter((a) => a.origin === location.origin).map((a) => a.pathname)`) {
			if !slices.Contains(paths, path) && !strings.HasPrefix(path, "/api/") &&
				!strings.HasPrefix(path, "/.well-known/") {
				paths = append(paths, path)
			}
		}
	}
	if len(paths) < 25 {
		t.Errorf("the links lead only to %v", paths)
	}
}
