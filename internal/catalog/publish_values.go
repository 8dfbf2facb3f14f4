package catalog

import (
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// maxPublishedValues bounds what YAML anchors and references to other files can expand to.
const maxPublishedValues = 5_000_000

// publisher copies parts of a description as JSON, and notes which components they refer to.
type publisher struct {
	Audience
	root node
	// operations are those that are published as they are described.
	operations []node
	// room is how many more values may be written.
	room   int
	wanted []component
	seen   map[component]bool
	// open holds the nodes that are being written, so that a schema that contains itself is cut off.
	open map[*yaml.Node]bool
}

// component names a part of the description that others refer to, such as the schema Pet.
type component struct{ section, name string }

func newPublisher(audience Audience) *publisher {
	return &publisher{
		Audience: audience,
		room:     maxPublishedValues,
		seen:     map[component]bool{},
		open:     map[*yaml.Node]bool{},
	}
}

func (p *publisher) componentsRoot() node {
	if p.isSwagger() {
		return p.root
	}
	return p.root.get("components")
}

// The keys below these keys are names that the API's author chose. Elsewhere, keys are OpenAPI's keywords.
var namingKeys = []string{"properties", "patternProperties", "headers", "content", "examples", "$defs", "links"}

// The values of these keywords are the API's own data.
var dataKeys = []string{"example", "value", "default", "enum", "const"}

// appendNode copies a value. key is the keyword that the value belongs to, or "".
func (p *publisher) appendNode(text []byte, n node, key string) []byte {
	p.room--
	switch {
	case p.room <= 0 || p.open[n.tree]:
		return append(text, "{}"...)
	case !n.is(yaml.MappingNode) && !n.is(yaml.SequenceNode), slices.Contains(dataKeys, key):
		return append(text, p.Rewrite.Replace(string(n.appendJSON(nil, &p.room)))...)
	}
	p.open[n.tree] = true
	defer delete(p.open, n.tree)
	if n.is(yaml.SequenceNode) {
		text = append(text, '[')
		for _, item := range n.items() {
			text = p.appendNode(appendComma(text), item, "")
		}
		return append(text, ']')
	}
	if reference := n.get("$ref"); reference.text() != "" && !p.keep(reference) {
		target, _ := targetOf(reference) // A broken reference becomes a schema that allows anything.
		if !target.exists() {
			return append(text, "{}"...)
		}
		return p.appendNode(text, target, key)
	}
	for _, reference := range n.get("discriminator", "mapping").pairs() {
		p.keep(reference)
	}
	return append(p.appendPairs(append(text, '{'), n, key, "servers", "server"), '}')
}

// appendPairs copies the members of a mapping, without the omitted keywords.
// It also leaves out extensions, which often hold a gateway's private settings.
func (p *publisher) appendPairs(text []byte, n node, key string, omitted ...string) []byte {
	holdsNames := slices.Contains(namingKeys, key)
	written := map[string]bool{} // YAML's << can repeat a key.
	for name, value := range n.pairs() {
		keyword := name.text()
		isPrivate := strings.HasPrefix(normalizedName(name), "x-") || slices.Contains(omitted, keyword)
		if written[keyword] || (isPrivate && !holdsNames) || (key == "links" && !p.isPublishedLink(value)) {
			continue
		}
		written[keyword] = true
		text = appendKey(text, p.Rewrite.Replace(keyword)) // A callback's key is a URL.
		if holdsNames || key == "responses" {
			keyword = ""
		}
		text = p.appendNode(text, value, keyword)
	}
	return text
}

// isPublishedLink reports whether a response's link leads to a published operation. Others would name hidden routes.
func (p *publisher) isPublishedLink(link node) bool {
	link = link.followed()
	id := link.get("operationId").text()
	var target node
	if reference := link.get("operationRef"); reference.text() != "" {
		target, _ = targetOf(reference) // A broken link is left out too.
	}
	return slices.ContainsFunc(p.operations, func(operation node) bool {
		return operation.tree == target.tree || (id != "" && operation.get("operationId").text() == id)
	})
}

// keep reports whether a reference can stay as it is, and then notes that its component must be published.
// Any other reference, such as one into another file or another route, is replaced by its target.
func (p *publisher) keep(reference node) bool {
	prefix := "#/components/"
	if p.isSwagger() {
		prefix = "#/"
	}
	pointer, isLocal := strings.CutPrefix(reference.text(), prefix)
	pointer, err := url.PathUnescape(pointer)
	steps := strings.Split(pointer, "/")
	if !isLocal || err != nil || reference.file != p.root.file || len(steps) != 2 || steps[0] == "paths" {
		return false
	}
	wanted := component{steps[0], unescapePointer.Replace(steps[1])}
	if !p.componentsRoot().get(wanted.section, wanted.name).exists() {
		return false
	}
	if !p.seen[wanted] {
		p.seen[wanted] = true
		p.wanted = append(p.wanted, wanted)
	}
	return true
}
