package catalog

import (
	"cmp"
	"slices"
	"strings"

	"keyward/models"
)

// These limit how much of a schema the reference shows. A schema may contain itself, or thousands of other schemas.
const (
	maxNesting = 3
	maxFields  = 200
)

// describe returns what the reference and the console show of an operation.
// upload is whether the operation's body is a multipart form.
func describe(root, item, operation node, path string) (described models.Operation, upload bool) {
	described = models.Operation{
		Summary:     operation.get("summary").text(),
		Description: operation.get("description").text(),
		Parameters:  parametersIn(path),
	}
	if tags := operation.get("tags").texts(); len(tags) > 0 {
		described.Tag = tags[0]
	}
	for _, parameter := range slices.Concat(item.get("parameters").items(), operation.get("parameters").items()) {
		describeParameter(&described, parameter.followed())
	}
	upload = describeBody(&described, root, operation)
	described.Answers = describeResponses(operation)
	return described, upload
}

func describeAPI(root node) models.APIInfo {
	info := models.APIInfo{
		Title:        root.get("info", "title").text(),
		Version:      root.get("info", "version").text(),
		Introduction: root.get("info", "description").text(),
		Tags:         map[string]string{},
	}
	for _, tag := range root.get("tags").items() {
		info.Tags[tag.get("name").text()] = tag.get("description").text()
	}
	return info
}

// describeBody adds the request body to described, and reports whether the body is a multipart form.
func describeBody(described *models.Operation, root, operation node) (upload bool) {
	content := operation.get("requestBody").followed().get("content")
	if body := jsonIn(content); body.exists() {
		describeJSON(described, body)
		return false
	}
	multipart := content.get("multipart/form-data")
	if form := cmp.Or(multipart, content.get("application/x-www-form-urlencoded")); form.exists() {
		for _, field := range fieldsOf(form.get("schema"), 1) {
			described.Body = append(described.Body, inForm(field))
		}
		return multipart.exists()
	}

	// OpenAPI 2.0 has the body's fields among the parameters, and its media types under "consumes".
	if slices.ContainsFunc(described.Body, func(field models.Field) bool { return field.In == "file" }) {
		return true
	}
	isForm := described.Example == "" && len(described.Body) > 0
	mediaTypes := cmp.Or(operation.get("consumes"), root.get("consumes")).texts()
	return isForm && slices.Contains(mediaTypes, "multipart/form-data")
}

func describeResponses(operation node) (answers []models.Answer) {
	for status, response := range operation.get("responses").pairs() {
		response = response.followed()
		answer := models.Answer{Status: status.text(), Description: response.get("description").text()}
		if strings.HasPrefix(answer.Status, "2") {
			body := cmp.Or(jsonIn(response.get("content")), response)
			answer.Fields = fieldsOf(body.get("schema"), maxNesting)
			answer.Example = responseExampleOf(body)
		}
		answers = append(answers, answer)
	}
	return answers
}

// parametersIn lists the parameters in a path template, because descriptions often forget to declare them.
func parametersIn(path string) (parameters []models.Field) {
	for _, name := range placeholder.FindAllString(path, -1) {
		parameters = append(parameters, models.Field{
			Name:     strings.Trim(name, "{}"),
			In:       "path",
			Type:     "string",
			Required: true,
		})
	}
	return parameters
}

func describeParameter(described *models.Operation, parameter node) {
	// OpenAPI 2.0 has the type on the parameter itself.
	schema := cmp.Or(parameter.get("schema"), parameter)
	field := fieldOf(parameter.get("name").text(), schema, parameter.get("required").isTrue())
	field.In = strings.ToLower(parameter.get("in").text())
	field.Description = cmp.Or(parameter.get("description").text(), field.Description)
	field.Example = cmp.Or(parameter.get("example").text(), field.Example)
	// An operation's parameter replaces the path's parameter of the same name.
	earlier := slices.IndexFunc(described.Parameters, func(other models.Field) bool {
		return other.Name == field.Name && other.In == field.In
	})
	switch {
	case field.In == "body":
		describeJSON(described, parameter)
	case field.In == "formdata":
		described.Body = append(described.Body, inForm(field))
	case field.In == "querystring": // OpenAPI 3.2 describes the whole query as one parameter.
		field.In = models.WholeQuery
		field.Type = "string"
		isWholeQuery := func(other models.Field) bool { return other.In == models.WholeQuery }
		described.Parameters = append(slices.DeleteFunc(described.Parameters, isWholeQuery), field)
	case earlier >= 0:
		described.Parameters[earlier] = field
	case (field.In == "query" || field.In == "header") && field.Name != "" && len(described.Parameters) < maxFields:
		described.Parameters = append(described.Parameters, field)
	}
}

func inForm(field models.Field) models.Field {
	field.In = "form"
	if field.Type == "file" {
		field.In = "file"
	}
	return field
}

func jsonIn(content node) node {
	for mediaType, body := range content.pairs() {
		if strings.Contains(mediaType.text(), "json") || mediaType.text() == "*/*" {
			return body.followed() // OpenAPI 3.2 allows a $ref here.
		}
	}
	return node{}
}

func describeJSON(described *models.Operation, body node) {
	described.Body = fieldsOf(body.get("schema"), maxNesting)
	described.Example = exampleOf(body)
}

type property struct {
	name     string
	schema   node
	required bool
}

// propertiesOf lists an object's properties, including the properties of its allOf schemas.
// Required properties come first.
func propertiesOf(schema node) (properties []property) {
	var required []string
	parts := []node{schema.followed()}
	for i := 0; i < len(parts) && i < maxFields; i++ {
		for _, part := range parts[i].get("allOf").items() {
			parts = append(parts, part.followed())
		}
		required = append(required, parts[i].get("required").texts()...)
		for name, schema := range parts[i].get("properties").pairs() {
			if len(properties) == maxFields {
				break
			}
			if !slices.ContainsFunc(properties, func(p property) bool { return p.name == name.text() }) {
				properties = append(properties, property{name: name.text(), schema: schema.followed()})
			}
		}
	}
	// An optional property has the index -1, which is the largest uint and so sorts last.
	place := func(p property) uint { return uint(slices.Index(required, p.name)) }
	slices.SortStableFunc(properties, func(a, b property) int { return cmp.Compare(place(a), place(b)) })
	for i := range properties {
		properties[i].required = slices.Contains(required, properties[i].name)
	}
	return properties
}

func fieldsOf(schema node, depth int) []models.Field { return appendFields(nil, "", schema, depth) }

func appendFields(fields []models.Field, parent string, schema node, depth int) []models.Field {
	if depth == 0 {
		return fields
	}
	schema = firstAlternative(schema)
	if items := schema.get("items"); items.exists() {
		parent = strings.TrimSuffix(parent, ".") + "[]."
		schema = firstAlternative(items)
	}
	for _, property := range propertiesOf(schema) {
		if len(fields) < maxFields {
			fields = append(fields, fieldOf(parent+property.name, property.schema, property.required))
			fields = appendFields(fields, parent+property.name+".", property.schema, depth-1)
		}
	}
	return fields
}

func fieldOf(name string, schema node, required bool) models.Field {
	schema = schema.followed()
	types := schema.get("type").texts()
	for _, alternative := range slices.Concat(schema.get("oneOf").items(), schema.get("anyOf").items()) {
		types = append(types, alternative.followed().get("type").texts()...)
	}
	if schema.get("nullable").isTrue() {
		types = append(types, "null")
	}
	switch format := schema.get("format").text(); {
	case format == "binary" || schema.get("contentMediaType").exists():
		types = []string{"file"}
	case format == "date-time":
		types = slices.DeleteFunc(types, func(name string) bool { return name == "string" })
		types = append([]string{"time"}, types...)
	}
	return models.Field{
		Name:        name,
		Required:    required,
		Type:        models.Alternatives(slices.Compact(types)),
		Description: schema.get("description").text(),
		Choices:     cmp.Or(schema.get("enum"), schema.get("const")).texts(),
		Example:     schema.get("example").text(),
	}
}
