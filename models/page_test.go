package models

import (
	"strings"
	"testing"
)

func TestPagingReturnsEveryRowOnce(t *testing.T) {
	rows := []string{"a", "b", "c", "d"}
	for limit, want := range map[int]string{0: "abcd", 1: "a|b|c|d", 2: "ab|cd", 3: "abc|d", 4: "abcd"} {
		request := PageRequest{Limit: limit}
		var pages []string
		for range len(rows) + 1 {
			page, err := PageOfAll(rows, request, func(row *string) string { return *row })
			if err != nil {
				t.Fatal(err)
			}
			pages = append(pages, strings.Join(page.Items, ""))
			if page.NextCursor == "" {
				break
			}
			request.Cursor = page.NextCursor
		}
		if got := strings.Join(pages, "|"); got != want {
			t.Errorf("limit %d: got %s, want %s", limit, got, want)
		}
	}
}

func TestBadCursorsAreRefused(t *testing.T) {
	for name, cursor := range map[string]string{
		"not base64":          "!",
		"not JSON":            "YQ",
		"another list's type": CursorAfter(int64(7)),
		"a NUL character":     CursorAfter("a\x00"),
	} {
		if _, err := CursorPosition[string](PageRequest{Cursor: cursor}); !HasCode(err, ValidationFailed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
