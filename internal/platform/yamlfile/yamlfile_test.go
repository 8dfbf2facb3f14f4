package yamlfile

import (
	"strings"
	"testing"
)

func TestACommentInJSONIsRefusedWithItsLine(t *testing.T) {
	for content, line := range map[string]string{
		"// Our API\n{\"paths\": {}}":          "line 1",
		"\r\n/* Our\r\nAPI */ {\"paths\": {}}": "line 2",
		"{\n// Our API\n\"paths\": {}}":        "line 2",
		"{\n\t/* Our API */ \"paths\": {}}":    "line 2",
		"{\"paths\": {} // Our API\n}":         "line 1",
	} {
		_, err := Parse("api.json", []byte(content))
		if want := "api.json, " + line + ": not valid JSON"; err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}

func TestTextThatOnlyResemblesACommentIsRead(t *testing.T) {
	for content, firstKey := range map[string]string{
		"/*: {get: {}}\n":                   "/*",
		`{"url": "https://example.com/*",}`: "url",
	} {
		root, err := Parse("paths.yaml", []byte(content))
		if err != nil || root.Content[0].Value != firstKey {
			t.Errorf("%q: got %v, %v", content, root, err)
		}
	}
}
