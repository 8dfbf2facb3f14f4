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

// MaxFileSize limits the total size of a description and the files that it refers to.
const MaxFileSize = 32 << 20

// maxReferences is the longest allowed chain of references. A longer chain is treated as a loop.
const maxReferences = 32

// node is a value in a description. The zero node is a missing value, and is safe to read from.
//
// OpenAPI libraries refuse a whole file because of one invalid schema or broken reference.
// This package walks the YAML tree itself, so that a flaw affects only the part that contains it.
type node struct {
	tree *yaml.Node
	file *file
}

type file struct {
	name  string
	root  *yaml.Node
	files *files
}

// files holds the files of one description.
type files struct {
	byName map[string]*file
	// downloaded is whether the description came from a URL, and so cannot have other files.
	downloaded bool
	// bytesLeft is how much of MaxFileSize is still unused.
	bytesLeft int64
	// indexes holds the values of each large mapping by key.
	indexes map[*yaml.Node]map[string]*yaml.Node
}

func newFiles() *files {
	return &files{
		byName:    map[string]*file{},
		bytesLeft: MaxFileSize,
		indexes:   map[*yaml.Node]map[string]*yaml.Node{},
	}
}

func (all *files) add(name string, content []byte) (node, error) {
	all.bytesLeft -= int64(len(content))
	if all.bytesLeft < 0 {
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
	all.byName[name] = &file{} // A file that cannot be read is tried only once.
	if !isRegularFile(name) {
		return node{}, fmt.Errorf("there is no file %s", name)
	}
	content, err := yamlfile.Read(name, MaxFileSize)
	if err != nil {
		return node{}, err
	}
	return all.add(name, content)
}

func isRegularFile(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.Mode().IsRegular()
}

// at returns the node for another value in the same file. It follows a YAML alias, and treats null as missing.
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

// items returns the items of a list. A single value counts as a list with one item.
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

// pairs yields a mapping's keys and values in order. The pairs that YAML's << merges in come last.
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

// get returns the value at a path of keys through nested mappings.
func (n node) get(keys ...string) node {
	for _, key := range keys {
		if !n.is(yaml.MappingNode) {
			return node{}
		}
		n = n.at(n.find(key))
	}
	return n
}

// find returns the value of a key in a mapping. It builds an index of a large mapping,
// so that many references into that mapping do not take quadratic time.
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

// resolve follows $ref references, within this file and into other local files. It never uses the network.
func (n node) resolve() (node, error) {
	for range maxReferences {
		reference := n.get("$ref")
		if reference.text() == "" {
			return n, nil
		}
		target, err := targetOf(reference)
		if err != nil {
			return node{}, err
		}
		n = target
	}
	return node{}, n.errorf("the $ref leads back to itself")
}

// targetOf returns the node that the value of one $ref points to.
func targetOf(reference node) (node, error) {
	address, err := url.Parse(reference.text())
	isLocal := err == nil && address.Scheme == "" && address.Host == ""
	if reference.file.files.downloaded && (!isLocal || address.Path != "") {
		return node{}, reference.errorf("the $ref %s is not followed; a description at a URL must be one document",
			models.Quote(reference.text()))
	}
	if !isLocal {
		return node{}, reference.errorf("the $ref %s is never fetched; bundle the description into local files",
			models.Quote(reference.text()))
	}
	source := reference.file
	target := node{source.root, source}
	if address.Path != "" {
		target, err = source.files.open(filepath.Join(filepath.Dir(source.name), address.Path))
		if err != nil {
			return node{}, reference.errorf("%v", err)
		}
	}
	for step := range strings.FieldsFuncSeq(address.Fragment, func(r rune) bool { return r == '/' }) {
		target = target.child(step)
	}
	if !target.exists() {
		return node{}, reference.errorf("the $ref %s leads nowhere", models.Quote(reference.text()))
	}
	return target, nil
}

// child follows one step of a JSON pointer, which is an index in a list or a key in a mapping.
func (n node) child(step string) node {
	i, err := strconv.Atoi(step)
	if err == nil && n.is(yaml.SequenceNode) && i >= 0 && i < len(n.tree.Content) {
		return n.at(n.tree.Content[i])
	}
	return n.get(unescapePointer.Replace(step))
}

// followed is like resolve, but treats a broken reference as a missing value.
// Use it only for the parts that document a route, never for a route's rules.
func (n node) followed() node {
	target, _ := n.resolve()
	return target
}

// appendJSON appends the node as JSON. It writes at most *room values,
// because YAML anchors can expand a small file into a huge value.
func (n node) appendJSON(text []byte, room *int) []byte {
	*room--
	switch {
	case !n.exists() || *room < 0:
		return append(text, "null"...)
	case n.is(yaml.SequenceNode):
		text = append(text, '[')
		for i := 0; i < len(n.tree.Content) && *room > 0; i++ {
			text = n.at(n.tree.Content[i]).appendJSON(appendComma(text), room)
		}
		return append(text, ']')
	case n.is(yaml.MappingNode):
		text = append(text, '{')
		for key, value := range n.pairs() {
			if *room <= 0 {
				break
			}
			text = appendKey(text, key.text())
			text = value.appendJSON(text, room)
		}
		return append(text, '}')
	case slices.Contains([]string{"!!int", "!!float", "!!bool"}, n.tree.ShortTag()) && json.Valid([]byte(n.tree.Value)):
		return append(text, n.tree.Value...)
	default:
		return appendString(text, n.tree.Value)
	}
}

// appendKey starts a member of a JSON object.
func appendKey(text []byte, key string) []byte {
	text = appendString(appendComma(text), key)
	return append(text, ':')
}

// appendComma appends a comma, unless a list or an object has just been opened.
func appendComma(text []byte) []byte {
	if last := text[len(text)-1]; last != '[' && last != '{' {
		return append(text, ',')
	}
	return text
}

func appendString(text []byte, value string) []byte {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // Encoding a string cannot fail.
	return append(text, strings.TrimSpace(quoted.String())...)
}
