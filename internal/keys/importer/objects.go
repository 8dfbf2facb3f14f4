package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/yamlfile"
)

// objectWalker finds the objects that have the format's secret, however an export has wrapped them.
type objectWalker struct {
	format format
	each   func(record)
	found  bool
}

// readJSON takes JSON Lines, a list or one object. It holds the tree of one item at a time.
func readJSON(content []byte, f format, each func(record)) error {
	w := &objectWalker{format: f, each: each}
	if first, _, _ := bytes.Cut(bytes.TrimSpace(content), []byte("\n")); first[0] == '{' && (json.Valid(first) || bytes.Contains(content, []byte("\n{\""))) {
		w.readLines(content)
		return w.check()
	}
	decoder, counted, line := json.NewDecoder(bytes.NewReader(content)), 0, 1
	isList := bytes.TrimSpace(content)[0] == '['
	if isList {
		_, _ = decoder.Token()
	}
	var err error
	for err == nil && decoder.More() {
		var item json.RawMessage
		if err = decoder.Decode(&item); err == nil {
			start := int(decoder.InputOffset()) - len(item)
			line, counted = line+bytes.Count(content[counted:start], []byte("\n")), start
			w.walk(yamlfile.FromJSON(item, line), nil, true)
		}
	}
	if err == nil && isList {
		_, err = decoder.Token()
	}
	if _, more := decoder.Token(); err != nil || !errors.Is(more, io.EOF) {
		return fmt.Errorf("line %d: from here on it is not valid JSON", countLines(content[:decoder.InputOffset()]))
	}
	return w.check()
}

func (w *objectWalker) readLines(content []byte) {
	number := 0
	for line := range bytes.Lines(content) {
		if number++; json.Valid(line) {
			w.walk(yamlfile.FromJSON(line, number), nil, true)
		} else if len(bytes.TrimSpace(line)) > 0 {
			w.found = true
			w.each(record{line: number, problem: "It is not valid JSON."})
		}
	}
}

func readYAML(content []byte, f format, each func(record)) error {
	root, err := yamlfile.Parse("the file", content)
	if err != nil {
		return err
	}
	w := &objectWalker{format: f, each: each}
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

// wrappers are the fields under which exports put their rows. No other is entered: Kong keeps other kinds of "key" beside them.
var wrappers = []string{"items", "data", "keys", "rows", "fields", "consumers", "keyauthcredentials"}

// walk hands on an object that is a row or, if mustBeRow, should have been one. A row gets the names of the consumer that it is in.
func (w *objectWalker) walk(node, outer *yaml.Node, mustBeRow bool) {
	if node.Kind == yaml.SequenceNode {
		for _, item := range node.Content {
			w.walk(item, outer, mustBeRow)
		}
		return
	}
	row := record{line: node.Line, columns: map[string]int{}}
	var wrapped [][2]*yaml.Node
	for pair := range pairsOf(node) {
		if name := columnName(pair[0].Value); slices.Contains(wrappers, name) && pair[1].Kind != yaml.ScalarNode {
			wrapped = append(wrapped, [2]*yaml.Node(pair))
		} else {
			row.set(name, pair[1])
		}
	}
	if w.format.hasSecretIn(row.columns) || (mustBeRow && wrapped == nil && row.get("type") == "") { // phpMyAdmin lists a header and the database too
		for pair := range pairsOf(outer) {
			if name := columnName(pair[0].Value); name == "username" || name == "customid" {
				row.set(name, pair[1])
			}
		}
		w.found = w.found || w.format.hasSecretIn(row.columns)
		w.each(row)
		return
	}
	for _, pair := range wrapped {
		w.walk(pair[1], node, pair[0].Value != "consumers") // a consumer may have no key
	}
}

func pairsOf(node *yaml.Node) func(func([]*yaml.Node) bool) {
	if node == nil || node.Kind != yaml.MappingNode {
		return func(func([]*yaml.Node) bool) {}
	}
	return slices.Chunk(node.Content, 2)
}

// set writes a list or an object as a CSV export would have it.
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
		_ = value.Decode(&scopes) // what cannot be decoded is refused as a list
		encoded, _ := json.Marshal(scopes)
		if text = string(encoded); scopes == nil || text == "" {
			text = "[…]"
		}
	case value.Kind != yaml.ScalarNode:
		text = "[…]" // no column that is read can be a list, and this is none's value
	}
	r.columns[column], r.cells = len(r.cells), append(r.cells, text)
}
