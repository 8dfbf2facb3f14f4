package yamlfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"go.yaml.in/yaml/v4"
)

// jsonReader builds a YAML tree from JSON. It is needed because the YAML parser refuses some valid JSON,
// such as an emoji written as two escapes.
type jsonReader struct {
	*json.Decoder
	content []byte
	// counted is the offset in content up to which lines have been counted.
	counted int64
	line    int
}

func parseJSON(name string, content []byte) (*yaml.Node, error) {
	// This check also limits the nesting depth, and with it the recursion in jsonReader.value.
	err := json.Unmarshal(content, new(json.RawMessage))
	if syntax, invalid := errors.AsType[*json.SyntaxError](err); invalid {
		before := content[:max(0, syntax.Offset-1)]
		line := 1 + bytes.Count(before, []byte("\n"))
		return nil, fmt.Errorf("%s, line %d: not valid JSON: %w", name, line, syntax)
	}
	return FromJSON(content, 1), nil
}

// FromJSON returns the tree of content, which must be valid JSON. line is the number of its first line.
func FromJSON(content []byte, line int) *yaml.Node {
	reader := jsonReader{Decoder: json.NewDecoder(bytes.NewReader(content)), content: content, line: line}
	reader.UseNumber()
	return reader.value()
}

func (r *jsonReader) value() *yaml.Node {
	token, _ := r.Token()
	r.line += bytes.Count(r.content[r.counted:r.InputOffset()], []byte("\n"))
	r.counted = r.InputOffset()

	node := &yaml.Node{Kind: yaml.ScalarNode, Line: r.line}
	switch token := token.(type) {
	case json.Delim:
		node.Kind = yaml.MappingNode
		if token == '[' {
			node.Kind = yaml.SequenceNode
		}
		for r.More() {
			node.Content = append(node.Content, r.value())
		}
		_, _ = r.Token()
	case string:
		node.Tag, node.Value = "!!str", token
	case json.Number:
		node.Tag, node.Value = "!!float", token.String() // JSON has one type of number.
	case bool:
		node.Tag, node.Value = "!!bool", strconv.FormatBool(token)
	default:
		node.Tag = "!!null"
	}
	return node
}
