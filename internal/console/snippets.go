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

// Snippets returns the call as curl, Python and Node.js code. The code reads the key from $API_KEY
// and needs no extra library.
func (c Call) Snippets(baseURL string, key models.KeyHeader) []models.Snippet {
	address := baseURL + c.target()
	snippets := []models.Snippet{
		{Language: "curl", Code: c.curl(address, key)},
		{Language: "Python", Code: c.python(address, key)},
		{Language: "Node", Code: c.node(address, key)},
	}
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
	_ = encoder.Encode(text) // Encoding a string cannot fail.
	return strings.TrimSpace(quoted.String())
}

// multilineLiteral puts text between multi-line quotes, so that a body stays readable.
// If the text has a character that is special between such quotes, it falls back to literal.
func multilineLiteral(text, quote string) string {
	if strings.ContainsAny(text, "\\'`\r\x00") || strings.Contains(text, "${") {
		return literal(text)
	}
	return quote + text + quote
}

func (c Call) headers() []pair {
	if body, contentType := c.textBody(); body != "" {
		return append(c.given("header"), pair{"Content-Type", contentType})
	}
	return c.given("header")
}

// keyEntry returns the key's header as an entry of a Python dict or a JavaScript object.
// variable is the expression that reads the environment variable in that language.
func keyEntry(key models.KeyHeader, variable string) string {
	if key.Scheme != "" {
		variable = literal(key.Scheme) + " + " + variable
	}
	return literal(key.Name) + ": " + variable
}

var notInFilename = regexp.MustCompile(`[^\pL\pN ._-]|^-`)

// filename returns the upload's name without the characters that are special to curl's -F or in a header.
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
	if body, _ := c.textBody(); body != "" {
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

const multipartBoundary = "keyward-console-boundary"

// pythonUpload returns the data argument of an upload. Python's standard library has no multipart encoder.
func (c Call) pythonUpload() string {
	partHeader := func(name, attributes string) string {
		disposition := `Content-Disposition: form-data; name="` + name + `"` + attributes
		return "--" + multipartBoundary + "\r\n" + disposition + "\r\n\r\n"
	}
	var data strings.Builder
	data.WriteString("    data=b\"\".join([\n")
	for _, field := range c.given("form") {
		fmt.Fprintf(&data, "        %s.encode(),\n", literal(partHeader(field.name, "")+field.value+"\r\n"))
	}
	for _, field := range c.given("file") {
		header := partHeader(field.name, `; filename="`+c.filename()+`"`)
		fmt.Fprintf(&data, "        %s.encode(),\n", literal(header))
		fmt.Fprintf(&data, "        open(%s, \"rb\").read() + b\"\\r\\n\",\n", literal(c.filename()))
	}
	data.WriteString("        b\"--" + multipartBoundary + "--\",\n    ]),\n")
	return data.String()
}

const pythonSend = `try:
    response = urllib.request.urlopen(request)
except urllib.error.HTTPError as error:
    response = error
print(response.status, response.read().decode(errors="replace"))`

func (c Call) python(address string, key models.KeyHeader) string {
	headers := c.headers()
	data := ""
	if body, _ := c.textBody(); body != "" {
		data = "    data=" + multilineLiteral(body, "'''") + ".encode(),\n"
	} else if c.Route.Upload {
		data = c.pythonUpload()
		headers = append(headers, pair{"Content-Type", "multipart/form-data; boundary=" + multipartBoundary})
	}
	var code strings.Builder
	code.WriteString("import os, urllib.error, urllib.request\n\n")
	fmt.Fprintf(&code, "request = urllib.request.Request(\n    %s,\n", literal(address))
	fmt.Fprintf(&code, "    method=%q,\n", c.Route.Method)
	fmt.Fprintf(&code, "    headers={\n        %s,\n", keyEntry(key, `os.environ["API_KEY"]`))
	for _, header := range headers {
		fmt.Fprintf(&code, "        %s: %s,\n", literal(header.name), literal(header.value))
	}
	code.WriteString("    },\n" + data + ")\n")
	code.WriteString(pythonSend)
	return code.String()
}

func (c Call) node(address string, key models.KeyHeader) string {
	var code strings.Builder
	body := ""
	if text, _ := c.textBody(); text != "" {
		body = "  body: " + multilineLiteral(text, "`") + ",\n"
	} else if c.Route.Upload {
		code.WriteString("import { openAsBlob } from \"node:fs\";\n\nconst body = new FormData();\n")
		for _, field := range c.given("form") {
			fmt.Fprintf(&code, "body.set(%s, %s);\n", literal(field.name), literal(field.value))
		}
		for _, field := range c.given("file") {
			fmt.Fprintf(&code, "body.set(%s, await openAsBlob(%[2]s), %[2]s);\n\n",
				literal(field.name), literal(c.filename()))
		}
		body = "  body,\n"
	}
	fmt.Fprintf(&code, "const response = await fetch(%s, {\n", literal(address))
	fmt.Fprintf(&code, "  method: %q,\n", c.Route.Method)
	fmt.Fprintf(&code, "  headers: {\n    %s,\n", keyEntry(key, "process.env.API_KEY"))
	for _, header := range c.headers() {
		fmt.Fprintf(&code, "    %s: %s,\n", literal(header.name), literal(header.value))
	}
	code.WriteString("  },\n" + body + "});\nconsole.log(response.status, await response.text());")
	return code.String()
}
