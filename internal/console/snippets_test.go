package console

import (
	"net/url"
	"strings"
	"testing"

	"keyward/internal/catalog"
	"keyward/models"
)

func TestShellWord(t *testing.T) {
	tests := []struct{ text, want string }{
		{"https://example.com/a-b_c", "https://example.com/a-b_c"},
		{"", "''"},
		{"two words", "'two words'"},
		{"a?b=1&c=2", "'a?b=1&c=2'"},
		{"$HOME", "'$HOME'"},
		{"~", "'~'"},
		{"line\n", "'line\n'"},
		{"it's", `'it'\''s'`},
	}
	for _, test := range tests {
		if got := ShellWord(test.text); got != test.want {
			t.Errorf("ShellWord(%q) = %s, want %s", test.text, got, test.want)
		}
	}
}

func TestMultilineLiteral(t *testing.T) {
	tests := []struct{ text, want string }{
		{"{\n\"a\": 1}", "`{\n\"a\": 1}`"},
		{"it's", `"it's"`},
		{"a`b", "\"a`b\""},
		{"${name}", `"${name}"`},
		{`a\n`, `"a\\n"`},
	}
	for _, test := range tests {
		if got := multilineLiteral(test.text, "`"); got != test.want {
			t.Errorf("%q: got %s, want %s", test.text, got, test.want)
		}
	}
}

func TestSnippets(t *testing.T) {
	get := &catalog.Route{Method: "GET", Path: "/items/{id}", Doc: models.Operation{
		Parameters: []models.Field{{Name: "id", In: "path"}, {Name: "q", In: "query"}, {Name: "empty", In: "query"}},
	}}
	post := &catalog.Route{Method: "POST", Path: "/items", Doc: models.Operation{Example: "{}"}}
	upload := &catalog.Route{Method: "POST", Path: "/files", Upload: true, Doc: models.Operation{
		Body: []models.Field{{Name: "title", In: "form"}, {Name: "file", In: "file"}},
	}}
	tests := []struct {
		name string
		call Call
		want map[string]string // a part of the code, by language
	}{
		{"the key comes from the environment", Call{Route: post}, map[string]string{
			"curl":   `-H "Authorization: Bearer $API_KEY"`,
			"Python": `"Authorization": "Bearer " + os.environ["API_KEY"],`,
			"Node":   `"Authorization": "Bearer " + process.env.API_KEY,`,
		}},
		{
			"parameters are escaped",
			Call{Route: get, Values: url.Values{"path-id": {"a/b"}, "query-q": {"c&d"}}},
			map[string]string{
				"curl":   "curl 'https://example.com/items/a%2Fb?q=c%26d' ",
				"Python": `"https://example.com/items/a%2Fb?q=c%26d",`,
				"Node":   `fetch("https://example.com/items/a%2Fb?q=c%26d", {`,
			},
		},
		{"a JSON body", Call{Route: post, Body: "{\r\n\"a\": 1}"}, map[string]string{
			"curl":   "--data-raw '{\n\"a\": 1}'",
			"Python": "data='''{\n\"a\": 1}'''.encode(),",
			"Node":   "body: `{\n\"a\": 1}`,",
		}},
		{"an upload's name is cleaned", Call{Route: upload, Filename: `-a;"b.png`}, map[string]string{
			"curl":   "-F 'file=@_a__b.png'",
			"Python": `open("_a__b.png", "rb")`,
			"Node":   `openAsBlob("_a__b.png")`,
		}},
		{
			"a form value is not a file name",
			Call{Route: upload, Values: url.Values{"form-title": {"@notes"}}},
			map[string]string{
				"curl":   "--form-string 'title=@notes'",
				"Python": `name=\"title\"\r\n\r\n@notes\r\n".encode(),`,
				"Node":   `body.set("title", "@notes");`,
			},
		},
	}
	header := models.KeyHeader{Name: "Authorization", Scheme: "Bearer "}
	for _, test := range tests {
		code := map[string]string{}
		for _, snippet := range test.call.Snippets("https://example.com", header) {
			code[snippet.Language] = snippet.Code
		}
		for language, want := range test.want {
			if !strings.Contains(code[language], want) {
				t.Errorf("%s: the %s code lacks %s:\n%s", test.name, language, want, code[language])
			}
		}
	}
}
