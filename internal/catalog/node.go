package catalog

import (
	"encoding/json"
	"fmt"
	"iter"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

// MaxFileSize bounds a description, together with the files that it refers to.
const MaxFileSize = 32 << 20

// maxReferences is the longest chain of references. A longer one is a loop.
const maxReferences = 32

// node is a place in a description. The zero value is a place where nothing is, and anything
// can be asked of it. OpenAPI libraries refuse a whole file for one flawed schema or
// dangling reference; walking the tree lets a flaw spoil only the part that it is in.
type node struct {
	tree *yaml.Node
	file *file
}

type file struct {
	name  string
	root  *yaml.Node
	files *files
}

// files is one description's files.
type files struct {
	byName  map[string]*file
	room    int64
	indexes map[*yaml.Node]map[string]*yaml.Node
}

func newFiles() *files {
	return &files{byName: map[string]*file{}, room: MaxFileSize, indexes: map[*yaml.Node]map[string]*yaml.Node{}}
}

func (all *files) add(name string, content []byte) (node, error) {
	if all.room -= int64(len(content)); all.room < 0 {
		return node{}, fmt.Errorf("with %s, the description is larger than one can be, %d MiB", name, MaxFileSize>>20)
	}
	root, err := yamlfile.Parse(name, content)
	all.byName[name] = &file{name: name, root: root, files: all}
	return node{root, all.byName[name]}, err
}

func (all *files) open(name string) (node, error) {
	if known := all.byName[name]; known != nil {
		return node{known.root, known}, nil
	}
	all.byName[name] = &file{} // so that one which fails is tried once
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
		return node{}, fmt.Errorf("there is no file %s", name)
	}
	content, err := yamlfile.Read(name, MaxFileSize)
	if err != nil {
		return node{}, err
	}
	return all.add(name, content)
}

func (n node) at(tree *yaml.Node) node {
	if tree != nil && tree.Kind == yaml.AliasNode {
		tree = tree.Alias
	}
	if tree == nil || yamlfile.IsNull(tree) {
		return node{}
	}
	return node{tree, n.file}
}

func (n node) is(kind yaml.Kind) bool { return n.tree != nil && n.tree.Kind == kind }

func (n node) exists() bool { return n.tree != nil }

func (n node) errorf(format string, args ...any) error {
	return fmt.Errorf("%s, line %d: %s", n.file.name, n.tree.Line, fmt.Sprintf(format, args...))
}

// text returns a single value as it is written, and "" for anything else.
func (n node) text() string {
	if !n.is(yaml.ScalarNode) {
		return ""
	}
	return strings.ReplaceAll(models.Trim(n.tree.Value), "\x00", "")
}

func (n node) isTrue() bool { return strings.EqualFold(n.text(), "true") }

// items takes a single value as a list of one.
func (n node) items() (items []node) {
	if n.exists() && !n.is(yaml.SequenceNode) {
		return []node{n}
	}
	for i := 0; n.exists() && i < len(n.tree.Content); i++ {
		items = append(items, n.at(n.tree.Content[i]))
	}
	return items
}

func (n node) texts() (texts []string) {
	for _, item := range n.items() {
		if item.text() != "" {
			texts = append(texts, item.text())
		}
	}
	return texts
}

// pairs yields a mapping's keys and values in order, those that YAML's << merges in last.
func (n node) pairs() iter.Seq2[node, node] {
	return func(yield func(node, node) bool) {
		seen := map[*yaml.Node]bool{}
		for mappings := []node{n}; len(mappings) > 0; mappings = mappings[1:] {
			mapping := mappings[0]
			if !mapping.is(yaml.MappingNode) || seen[mapping.tree] {
				continue
			}
			seen[mapping.tree] = true
			for pair := range slices.Chunk(mapping.tree.Content, 2) {
				if key := (node{pair[0], n.file}); key.tree.ShortTag() == "!!merge" {
					mappings = append(mappings, n.at(pair[1]).items()...)
				} else if !yield(key, n.at(pair[1])) {
					return
				}
			}
		}
	}
}

// get returns the value under a key, and under each further key in that.
func (n node) get(keys ...string) node {
	for _, key := range keys {
		if !n.is(yaml.MappingNode) {
			return node{}
		}
		n = n.at(n.find(key))
	}
	return n
}

// find indexes a large mapping, so that many references into it take no more than their number.
func (n node) find(key string) *yaml.Node {
	if len(n.tree.Content) < 64 {
		for name, value := range n.pairs() {
			if name.text() == key {
				return value.tree
			}
		}
		return nil
	}
	index := n.file.files.indexes[n.tree]
	if index == nil {
		index = map[string]*yaml.Node{}
		for name, value := range n.pairs() {
			if index[name.text()] == nil {
				index[name.text()] = value.tree
			}
		}
		n.file.files.indexes[n.tree] = index
	}
	return index[key]
}

var unescapePointer = strings.NewReplacer("~1", "/", "~0", "~")

// resolve follows references, in this file and into files beside it. It opens no connection.
func (n node) resolve() (node, error) {
	for range maxReferences {
		reference := n.get("$ref")
		if reference.text() == "" {
			return n, nil
		}
		address, err := url.Parse(reference.text())
		if err != nil || address.Scheme != "" || address.Host != "" {
			return node{}, reference.errorf("the $ref %s is never fetched; bundle the description into local files", models.Quote(reference.text()))
		}
		n = node{n.file.root, n.file}
		if address.Path != "" {
			if n, err = n.file.files.open(filepath.Join(filepath.Dir(n.file.name), address.Path)); err != nil {
				return node{}, reference.errorf("%v", err)
			}
		}
		for step := range strings.FieldsFuncSeq(address.Fragment, func(r rune) bool { return r == '/' }) {
			if i, err := strconv.Atoi(step); err == nil && n.is(yaml.SequenceNode) && i >= 0 && i < len(n.tree.Content) {
				n = n.at(n.tree.Content[i])
			} else {
				n = n.get(unescapePointer.Replace(step))
			}
		}
		if !n.exists() {
			return node{}, reference.errorf("the $ref %s leads nowhere", models.Quote(reference.text()))
		}
	}
	return node{}, n.errorf("the $ref leads back to itself")
}

// followed is resolve for the parts that only describe a route, where a broken reference is as nothing.
func (n node) followed() node {
	target, _ := n.resolve()
	return target
}

// appendJSON writes at most *room values, which bounds what anchors can multiply.
func (n node) appendJSON(text []byte, room *int) []byte {
	*room--
	switch {
	case !n.exists() || *room < 0:
		return append(text, "null"...)
	case n.is(yaml.SequenceNode):
		text = append(text, '[')
		for i := 0; i < len(n.tree.Content) && *room > 0; i++ {
			text = n.at(n.tree.Content[i]).appendJSON(separate(text), room)
		}
		return append(text, ']')
	case n.is(yaml.MappingNode):
		text = append(text, '{')
		for key, value := range n.pairs() {
			if *room <= 0 {
				break
			}
			text = value.appendJSON(append(appendString(separate(text), key.text()), ':'), room)
		}
		return append(text, '}')
	case slices.Contains([]string{"!!int", "!!float", "!!bool"}, n.tree.ShortTag()) && json.Valid([]byte(n.tree.Value)):
		return append(text, n.tree.Value...)
	default:
		return appendString(text, n.tree.Value)
	}
}

func separate(text []byte) []byte {
	if last := text[len(text)-1]; last != '[' && last != '{' {
		return append(text, ',')
	}
	return text
}

func appendString(text []byte, value string) []byte {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // a string cannot fail
	return append(text, strings.TrimSpace(quoted.String())...)
}
