package importer

import (
	"strings"
	"testing"
)

func TestACommentInJSONIsNamed(t *testing.T) {
	const row = `{"name": "a // b # c", "hash": "` + digest + `"}`
	for content, want := range map[string]string{
		"\n# Exported today\n" + row:            "line 2: It has a comment",
		"// Exported today\n[\n" + row + "]":    "line 1: It has a comment",
		"/* Exported\ntoday */\n" + row:         "line 1: It has a comment",
		row + "\n# The end\n":                   "line 2: It has a comment",
		"[\n" + row + ",\n  // One more\n{}\n]": "line 3: It has a comment",
		"[\n" + row + " // The only one\n]":     "line 2: It has a comment",
		"[\n" + row + ",,\n]":                   "not valid JSON",
	} {
		if _, err := read("sha256", content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}
