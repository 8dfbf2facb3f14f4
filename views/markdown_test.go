package views

import (
	"strings"
	"testing"
)

func TestMarkdownThatExpandsTooMuchIsShownAsText(t *testing.T) {
	markdown := "<b>" + strings.Repeat("[a] ", 500) + "\n\n[a]: https://example.com/" + strings.Repeat("x", 2000)
	var page strings.Builder
	if err := renderedMarkdown(markdown, 1, 5000).Render(t.Context(), &page); err != nil {
		t.Fatal(err)
	}
	if page.Len() > 5000 || !strings.HasPrefix(page.String(), "<p>&lt;b&gt;[a] ") {
		t.Errorf("got %d bytes: %.60s", page.Len(), page.String())
	}
}
