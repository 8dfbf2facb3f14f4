package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
)

const maxExampleValues = 500

// exampleOf returns a JSON body for the console: the description's example, or a sample made from the schema.
func exampleOf(body node) string {
	given := body.get("example")
	for _, example := range body.get("examples").pairs() {
		given = cmp.Or(given, example.followed().get("value"))
	}
	room := maxExampleValues
	var text []byte
	if given.exists() {
		text = given.appendJSON(nil, &room)
	} else {
		text = appendSample(nil, body.get("schema"), maxNesting, &room)
	}
	var indented bytes.Buffer
	_ = json.Indent(&indented, text, "", "  ") // The code above writes only valid JSON.
	return indented.String()
}

var emptyValues = map[string]string{
	"string":  `""`,
	"integer": "0",
	"number":  "0",
	"boolean": "false",
	"array":   "[]",
}

// appendSample appends a JSON value that fits a schema. An object gets its required properties,
// or all its properties if none is required. *room is how many more values may be written.
func appendSample(text []byte, schema node, depth int, room *int) []byte {
	schema = schema.followed()
	candidates := slices.Concat(
		[]node{schema.get("example"), schema.get("default")},
		schema.get("examples").items(),
		schema.get("enum").items(),
	)
	if given := cmp.Or(candidates...); given.exists() {
		return given.appendJSON(text, room)
	}
	*room--
	if items := schema.get("items"); items.exists() && depth > 0 {
		text = append(text, '[')
		text = appendSample(text, items, depth-1, room)
		return append(text, ']')
	}
	if empty := emptyValues[cmp.Or(schema.get("type").texts()...)]; empty != "" {
		return append(text, empty...)
	}
	text = append(text, '{')
	properties := propertiesOf(schema)
	for _, property := range properties {
		// Required properties are sorted first, so the first property shows whether any is required.
		wanted := property.required == properties[0].required && !property.schema.get("readOnly").isTrue()
		if wanted && depth > 0 && *room > 0 {
			text = appendKey(text, property.name)
			text = appendSample(text, property.schema, depth-1, room)
		}
	}
	return append(text, '}')
}
