package console

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"keyward/models"
)

// Snippets returns the call as programs that read the key from $API_KEY and need nothing installed.
func (c Call) Snippets(baseURL string, key models.KeyHeader) []models.Snippet {
	address := baseURL + c.target()
	snippets := []models.Snippet{{Language: "curl", Code: c.curl(address, key)}, {Language: "Python", Code: c.python(address, key)}, {Language: "Node", Code: c.node(address, key)}}
	for i := range snippets {
		snippets[i].Code = models.MaskSecrets(snippets[i].Code)
	}
	return snippets
}

var plainWord = regexp.MustCompile(`^[\w:/.=-]+$`)

// ShellWord quotes text so that a POSIX shell passes it on as one argument, unchanged.
func ShellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// literal returns text as a JSON string, which Python and JavaScript both read as the same text.
func literal(text string) string {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string cannot fail
	return strings.TrimSpace(quoted.String())
}

// longLiteral keeps a body's lines and quotes readable, where quote can hold them as they are.
func longLiteral(text, quote string) string {
	if strings.ContainsAny(text, "\\'`\r\x00") || strings.Contains(text, "${") {
		return literal(text)
	}
	return quote + text + quote
}

func (c Call) headers() []pair {
	if body, contentType := c.text(); body != "" {
		return append(c.given("header"), pair{"Content-Type", contentType})
	}
	return c.given("header")
}

// keyEntry is the key's header in Python or JavaScript, given how that language reads the variable.
func keyEntry(key models.KeyHeader, variable string) string {
	if key.Scheme != "" {
		variable = literal(key.Scheme) + " + " + variable
	}
	return literal(key.Name) + ": " + variable
}

var notInFilename = regexp.MustCompile(`[^\pL\pN ._-]|^-`)

// filename has nothing that curl's -F or a part's header would read as more than a name.
func (c Call) filename() string {
	return cmp.Or(notInFilename.ReplaceAllString(c.Filename, "_"), "photo.jpg")
}

func (c Call) curl(address string, key models.KeyHeader) string {
	lines := []string{"curl " + ShellWord(address), `-H "` + key.Line("$API_KEY") + `"`}
	if c.Route.Method != http.MethodGet {
		lines[0] = "curl -X " + c.Route.Method + " " + ShellWord(address)
	}
	for _, header := range c.headers() {
		lines = append(lines, "-H "+ShellWord(header.name+": "+header.value))
	}
	// -d and -F would read a value that starts with @ as the name of a file to send.
	if body, _ := c.text(); body != "" {
		return strings.Join(append(lines, "--data-raw "+ShellWord(body)), " \\\n  ")
	}
	for _, field := range c.given("form") {
		lines = append(lines, "--form-string "+ShellWord(field.name+"="+field.value))
	}
	for _, field := range c.given("file") {
		lines = append(lines, "-F "+ShellWord(field.name+"=@"+c.filename()))
	}
	return strings.Join(lines, " \\\n  ")
}

func (c Call) python(address string, key models.KeyHeader) string {
	var code, data strings.Builder
	code.WriteString("import os, urllib.error, urllib.request\n\n")
	headers := c.headers()
	if body, _ := c.text(); body != "" {
		data.WriteString("    data=" + longLiteral(body, "'''") + ".encode(),\n")
	} else if c.Route.Upload {
		const boundary = "keyward-console-boundary"
		part := func(name, more string) string {
			return "--" + boundary + "\r\nContent-Disposition: form-data; name=\"" + name + "\"" + more + "\r\n\r\n"
		}
		data.WriteString("    data=b\"\".join([\n")
		for _, field := range c.given("form") {
			fmt.Fprintf(&data, "        %s.encode(),\n", literal(part(field.name, "")+field.value+"\r\n"))
		}
		for _, field := range c.given("file") {
			fmt.Fprintf(&data, "        %s.encode(),\n        open(%s, \"rb\").read() + b\"\\r\\n\",\n", literal(part(field.name, `; filename="`+c.filename()+`"`)), literal(c.filename()))
		}
		data.WriteString("        b\"--" + boundary + "--\",\n    ]),\n")
		headers = append(headers, pair{"Content-Type", "multipart/form-data; boundary=" + boundary})
	}
	fmt.Fprintf(&code, "request = urllib.request.Request(\n    %s,\n    method=%q,\n    headers={\n        %s,\n",
		literal(address), c.Route.Method, keyEntry(key, `os.environ["API_KEY"]`))
	for _, header := range headers {
		fmt.Fprintf(&code, "        %s: %s,\n", literal(header.name), literal(header.value))
	}
	code.WriteString("    },\n" + data.String() + ")\n")
	code.WriteString("try:\n    response = urllib.request.urlopen(request)\nexcept urllib.error.HTTPError as error:\n    response = error\n")
	code.WriteString("print(response.status, response.read().decode(errors=\"replace\"))")
	return code.String()
}

func (c Call) node(address string, key models.KeyHeader) string {
	var code strings.Builder
	body := ""
	if text, _ := c.text(); text != "" {
		body = "  body: " + longLiteral(text, "`") + ",\n"
	} else if c.Route.Upload {
		code.WriteString("import { openAsBlob } from \"node:fs\";\n\nconst body = new FormData();\n")
		for _, field := range c.given("form") {
			fmt.Fprintf(&code, "body.set(%s, %s);\n", literal(field.name), literal(field.value))
		}
		for _, field := range c.given("file") {
			fmt.Fprintf(&code, "body.set(%s, await openAsBlob(%[2]s), %[2]s);\n\n", literal(field.name), literal(c.filename()))
		}
		body = "  body,\n"
	}
	fmt.Fprintf(&code, "const response = await fetch(%s, {\n  method: %q,\n  headers: {\n    %s,\n", literal(address), c.Route.Method, keyEntry(key, "process.env.API_KEY"))
	for _, header := range c.headers() {
		fmt.Fprintf(&code, "    %s: %s,\n", literal(header.name), literal(header.value))
	}
	code.WriteString("  },\n" + body + "});\nconsole.log(response.status, await response.text());")
	return code.String()
}
