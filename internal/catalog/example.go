package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
)

const maxExampleValues = 500

// exampleOf returns a JSON body for the console: the description's own example, or else one made from its schema.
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
	_ = json.Indent(&indented, text, "", "  ") // it was written just above
	return indented.String()
}

var emptyValues = map[string]string{"string": `""`, "integer": "0", "number": "0", "boolean": "false", "array": "[]"}

// appendSample gives an object its required properties or, if it requires none, all.
func appendSample(text []byte, schema node, depth int, room *int) []byte {
	schema = schema.followed()
	if given := slices.Concat([]node{cmp.Or(schema.get("example"), schema.get("default"))}, schema.get("examples").items(), schema.get("enum").items()); cmp.Or(given...).exists() {
		return cmp.Or(given...).appendJSON(text, room)
	}
	*room--
	if items := schema.get("items"); items.exists() && depth > 0 {
		return append(appendSample(append(text, '['), items, depth-1, room), ']')
	}
	if empty := emptyValues[cmp.Or(schema.get("type").texts()...)]; empty != "" {
		return append(text, empty...)
	}
	text = append(text, '{')
	properties := propertiesOf(schema)
	for _, property := range properties {
		if depth > 0 && *room > 0 && property.required == properties[0].required && !property.schema.get("readOnly").isTrue() {
			text = appendSample(append(appendString(separate(text), property.name), ':'), property.schema, depth-1, room)
		}
	}
	return append(text, '}')
}
