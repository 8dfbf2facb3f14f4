package catalog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
)

const (
	maxExampleValues = 500
	// maxRequiredNesting is deeper than maxNesting, because a request is not valid without its required values.
	maxRequiredNesting = 8
)

// exampleOf returns a JSON body for the console: the description's example, or a sample made from the schema.
func exampleOf(body node) string { return (&sampler{room: maxExampleValues}).example(body) }

// responseExampleOf is exampleOf for a response. It returns "" if the response has no described body.
func responseExampleOf(body node) string {
	if !cmp.Or(body.get("schema"), body.get("example"), body.get("examples")).exists() {
		return ""
	}
	return (&sampler{room: maxExampleValues / 4, isResponse: true}).example(body)
}

// sampler makes up values that fit schemas.
type sampler struct {
	// room is how many more values may be written.
	room       int
	isResponse bool
}

func (s *sampler) example(body node) string {
	given := body.get("example")
	for name, example := range body.get("examples").pairs() {
		if !strings.Contains(name.text(), "json") { // OpenAPI 2.0 has the value itself, under its media type.
			example = example.followed().get("value")
		}
		given = cmp.Or(given, example)
	}
	var text []byte
	if given.exists() {
		text = given.appendJSON(nil, &s.room)
	} else {
		text = s.appendValue(nil, body.get("schema"), 0)
	}
	var indented bytes.Buffer
	_ = json.Indent(&indented, text, "", "  ") // The code above writes only valid JSON.
	return indented.String()
}

// firstAlternative returns the schema to show in place of a choice between schemas. It also looks through
// an allOf with one part, which generators use to put a description beside a $ref.
func firstAlternative(schema node) node {
	schema = schema.followed()
	for range maxReferences {
		choices := slices.Concat(schema.get("oneOf").items(), schema.get("anyOf").items())
		if parts := schema.get("allOf").items(); len(parts) == 1 {
			choices = parts
		}
		i := slices.IndexFunc(choices, func(choice node) bool { return choice.followed().get("type").text() != "null" })
		if i < 0 || schema.get("properties").exists() {
			break
		}
		schema = choices[i].followed()
	}
	return schema
}

func givenValue(schema node) node {
	return cmp.Or(slices.Concat(
		[]node{schema.get("example"), schema.get("default"), schema.get("const")},
		schema.get("examples").items(),
		schema.get("enum").items(),
	)...)
}

var sampleStrings = map[string]string{
	"date-time": "2030-01-31T12:00:00Z",
	"date":      "2030-01-31",
	"email":     "name@example.com",
	"uri":       "https://www.example.com/",
	"url":       "https://www.example.com/",
	"uuid":      "123e4567-e89b-42d3-a456-426614174000",
	"ipv4":      "203.0.113.7",
}

func (s *sampler) appendValue(text []byte, written node, depth int) []byte {
	schema := firstAlternative(written)
	if given := cmp.Or(givenValue(written), givenValue(written.followed()), givenValue(schema)); given.exists() {
		return given.appendJSON(text, &s.room)
	}
	s.room--
	if items := schema.get("items"); items.exists() && depth < maxRequiredNesting {
		return append(s.appendValue(append(text, '['), items, depth+1), ']')
	}
	types := slices.DeleteFunc(schema.get("type").texts(), func(name string) bool { return name == "null" })
	switch cmp.Or(types...) {
	case "string":
		return appendString(text, cmp.Or(sampleStrings[schema.get("format").text()], "string"))
	case "integer", "number":
		if least := schema.get("minimum"); least.exists() && !schema.get("exclusiveMinimum").exists() {
			return least.appendJSON(text, &s.room)
		}
		return append(text, '1')
	case "boolean":
		return append(text, "false"...)
	case "array":
		return append(text, "[]"...)
	default:
		return s.appendObject(text, schema, depth)
	}
}

// appendObject gives a request its required properties, or all properties if none is required.
// A response gets all its properties.
func (s *sampler) appendObject(text []byte, schema node, depth int) []byte {
	text = append(text, '{')
	properties := propertiesOf(schema)
	for _, property := range properties {
		// Required properties are sorted first, so the first property shows whether any is required.
		wanted := property.required == properties[0].required && !property.schema.get("readOnly").isTrue()
		if s.isResponse {
			wanted = !property.schema.get("writeOnly").isTrue()
		}
		fits := depth < maxNesting || (property.required && depth < maxRequiredNesting)
		if wanted && fits && s.room > 0 {
			text = s.appendValue(appendKey(text, property.name), property.schema, depth+1)
		}
	}
	return append(text, '}')
}
