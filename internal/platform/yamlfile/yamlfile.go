// Package yamlfile reads a YAML or JSON file, however it was saved, into a tree whose nodes know their lines.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/charset"
)

var (
	// jsonStart matches the start of a JSON object, also after the comments that some editors allow.
	jsonStart   = regexp.MustCompile(`^(\s|//.*\n|/\*(?s:.*?)\*/)*\{`)
	jsonComment = regexp.MustCompile(`(?m) //|^[ \t]*/[/*]`)
)

// Parse returns the one document in content, or nil if there is none. Its errors
// start with the name and the line, and quote no value, which may be a password.
func Parse(name string, content []byte) (*yaml.Node, error) {
	content = charset.Decode(content)
	// Text that is copied from a web page may contain non-breaking spaces.
	content = bytes.ReplaceAll(content, []byte("\u00a0"), []byte(" "))
	if !jsonStart.Match(content) {
		return parseYAML(name, content)
	}
	root, jsonErr := parseJSON(name, content)
	if jsonErr == nil {
		return root, nil
	}
	// The YAML parser accepts common mistakes in JSON, such as a comma after the last item.
	// It would read a comment as data, so a file with a comment is still refused.
	if root, err := parseYAML(name, content); err == nil && !jsonComment.Match(content) {
		return root, nil
	}
	return nil, jsonErr
}

func parseYAML(name string, content []byte) (root *yaml.Node, err error) {
	for decoder := yaml.NewDecoder(bytes.NewReader(content)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		syntax, hasLine := errors.AsType[*yaml.LoadError](err)
		switch {
		case errors.Is(err, io.EOF):
			return root, nil
		case hasLine:
			return nil, fmt.Errorf("%s, line %d: not valid YAML: %s", name, syntax.Mark.Line, explain(syntax, content))
		case err != nil:
			return nil, fmt.Errorf("%s is not valid YAML", name)
		case len(document.Content) == 0 || IsNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("%s, line %d: a second YAML document starts here; the file must have one",
				name, document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// explain returns a clearer message than the parser's for common mistakes.
func explain(syntax *yaml.LoadError, content []byte) string {
	lines := strings.Split(string(content), "\n")
	number := min(max(syntax.Mark.Line, 1), len(lines))
	line := lines[number-1]
	switch {
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		return "indent with spaces, not tabs"
	case strings.HasPrefix(line, "```"), strings.HasPrefix(lines[0], "```"):
		return "remove the ``` lines that came along from Markdown"
	case strings.HasPrefix(syntax.Message, "unknown anchor"):
		// The parser's message quotes the name, which may be a password that starts with an asterisk.
		return "an alias names no anchor; put quotes around a value that starts with *"
	default:
		return syntax.Message
	}
}

// IsNull reports whether a node has no value.
func IsNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }
