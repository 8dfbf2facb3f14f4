package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/yamlfile"
)

// objectWalker finds the objects that have the format's secret field, at any depth of a JSON or YAML export.
type objectWalker struct {
	format format
	each   func(record)
	found  bool
	facts  fileFacts
}

// isJSONLines reports whether the content has one JSON object on each line.
func isJSONLines(content []byte) bool {
	first, _, _ := bytes.Cut(bytes.TrimSpace(content), []byte("\n"))
	return first[0] == '{' && (json.Valid(first) || bytes.Contains(content, []byte("\n{\"")))
}

var (
	// jsonComment matches a line up to the start of a comment that is outside every string.
	jsonComment = regexp.MustCompile(`(?m)^(?:[^"/#\n]|"(?:[^"\\\n]|\\.)*")*(?://|/\*|#)`)
	// commentedJSON matches the start of a JSON file that opens with comments.
	commentedJSON = regexp.MustCompile(`^(?:(?:(?://|#).*\n|/\*(?s:.*?)\*/)\s*)+(?:\[\s*)?\{`)
)

const (
	commentProblem = "It has a comment, which JSON does not allow. Remove the comment."
	syntaxProblem  = "It is not valid JSON. Look for a missing or extra comma or bracket, and write null for NaN."
)

func errComment(line int) error { return fmt.Errorf("line %d: %s", line, commentProblem) }

// readJSON reads JSON Lines, a list or a single object. To save memory, it parses one item at a time.
func (w *objectWalker) readJSON(content []byte) error {
	if isJSONLines(content) {
		w.readLines(content)
		return w.check()
	}
	decoder := json.NewDecoder(bytes.NewReader(content))
	line := 1
	counted := 0 // the offset up to which lines have been counted
	isList := bytes.TrimSpace(content)[0] == '['
	if isList {
		_, _ = decoder.Token()
	}
	var err error
	for err == nil && decoder.More() {
		var item json.RawMessage
		if err = decoder.Decode(&item); err == nil {
			start := int(decoder.InputOffset()) - len(item)
			line += bytes.Count(content[counted:start], []byte("\n"))
			counted = start
			w.walk(yamlfile.FromJSON(item, line), nil, true)
		}
	}
	if err == nil && isList {
		_, err = decoder.Token()
	}
	_, afterEnd := decoder.Token()
	isValid := err == nil && errors.Is(afterEnd, io.EOF)
	if !isValid {
		return explainInvalidJSON(content, decoder.InputOffset())
	}
	return w.check()
}

// explainInvalidJSON names the line of the first mistake. The content before validUpTo has none.
func explainInvalidJSON(content []byte, validUpTo int64) error {
	if comment := jsonComment.FindIndex(content); comment != nil {
		return errComment(countLines(content[:comment[0]]))
	}
	// A decoder stops at the start of a broken item, which can be the whole file.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(content, new(json.RawMessage))); ok {
		validUpTo = max(validUpTo, syntax.Offset-1)
	}
	return fmt.Errorf("line %d: %s", countLines(content[:validUpTo]), syntaxProblem)
}

func (w *objectWalker) readLines(content []byte) {
	number := 0
	for line := range bytes.Lines(content) {
		number++
		if json.Valid(line) {
			w.walk(yamlfile.FromJSON(line, number), nil, true)
		} else if len(bytes.TrimSpace(line)) > 0 {
			w.found = true
			problem := syntaxProblem
			if jsonComment.Match(line) {
				problem = commentProblem
			}
			w.each(record{line: number, problem: problem})
		}
	}
}

func (w *objectWalker) readYAML(content []byte) error {
	root, err := yamlfile.Parse("the file", content)
	if err != nil {
		return err
	}
	if root != nil {
		w.walk(root, nil, false)
	}
	return w.check()
}

func (w *objectWalker) check() error {
	if !w.found {
		return w.format.errNoRows()
	}
	return nil
}

// wrappers lists the fields in which exports put their rows. The walker enters no other field,
// because Kong's export also has fields named "key" that are not API keys.
var wrappers = []string{
	"items", "item", "data", "results", "keys", "rows", "fields", "consumers", "keyauthcredentials",
}

// walk calls w.each for every row in node. If mustBeRow is true, an object without a secret also counts
// as a row, so that it is reported as an error. A row inherits from its parent, a Kong consumer.
func (w *objectWalker) walk(node, parent *yaml.Node, mustBeRow bool) {
	if node.Kind == yaml.SequenceNode {
		for _, item := range node.Content {
			w.walk(item, parent, mustBeRow)
		}
		return
	}
	row := record{line: node.Line, columns: map[string]int{}}
	var wrapped [][2]*yaml.Node
	for pair := range pairsOf(node) {
		name := columnName(pair[0].Value)
		if slices.Contains(wrappers, name) && pair[1].Kind != yaml.ScalarNode {
			wrapped = append(wrapped, [2]*yaml.Node(pair))
		} else {
			row.set(name, pair[1])
		}
	}
	// phpMyAdmin's export also has objects for its header and for the database. Those have a type.
	lacksSecretByMistake := mustBeRow && wrapped == nil && row.get("type") == ""
	if w.format.hasSecretIn(row.columns) || lacksSecretByMistake {
		row.inheritFromConsumer(parent)
		w.found = w.found || w.format.hasSecretIn(row.columns)
		w.each(row)
		return
	}
	if parent == nil && wrapped != nil {
		w.facts.notePage(node)
		w.facts.hasConsumerPlugins = w.facts.hasConsumerPlugins || hasConsumerPlugins(node)
	}
	for _, pair := range wrapped {
		w.walk(pair[1], node, pair[0].Value != "consumers") // A consumer may have no key.
	}
}

func pairsOf(node *yaml.Node) func(func([]*yaml.Node) bool) {
	if node == nil || node.Kind != yaml.MappingNode {
		return func(func([]*yaml.Node) bool) {}
	}
	return slices.Chunk(node.Content, 2)
}

// set adds a cell to the record. A list or an object is converted to the text that a CSV export would have.
func (r *record) set(column string, value *yaml.Node) {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	text := value.Value
	switch {
	case column == "consumer" && value.Kind == yaml.MappingNode && len(value.Content) > 1:
		text = value.Content[1].Value
	case value.Kind != yaml.ScalarNode && slices.Contains(scopeColumns, column):
		var scopes any
		_ = value.Decode(&scopes) // A value that cannot be decoded becomes "[…]", which parseScopes refuses.
		encoded, _ := json.Marshal(scopes)
		text = string(encoded)
		if scopes == nil || text == "" {
			text = "[…]"
		}
	case value.Kind != yaml.ScalarNode:
		text = "[…]" // Only scopes can be a list, and no other column accepts this text as a time or a flag.
	}
	r.columns[column] = len(r.cells)
	r.cells = append(r.cells, text)
}
