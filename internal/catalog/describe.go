package catalog

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"keyward/models"
)

// maxNesting is how deep the reference follows a schema, which may contain itself.
const maxNesting = 3

func describe(item *openapi3.PathItem, operation *openapi3.Operation) models.Operation {
	described := models.Operation{Summary: operation.Summary, Description: operation.Description}
	if len(operation.Tags) > 0 {
		described.Tag = operation.Tags[0]
	}
	for _, reference := range slices.Concat(item.Parameters, operation.Parameters) {
		parameter := reference.Value
		field := fieldOf(parameter.Name, parameter.Schema, parameter.Required)
		field.In, field.Description = parameter.In, cmp.Or(parameter.Description, field.Description)
		if parameter.Example != nil {
			field.Example = fmt.Sprint(parameter.Example)
		}
		// An operation's own parameter replaces its path's.
		described.Parameters = append(slices.DeleteFunc(described.Parameters, func(earlier models.Field) bool {
			return earlier.Name == field.Name && earlier.In == field.In
		}), field)
	}
	if operation.RequestBody != nil {
		describeBody(&described, operation.RequestBody.Value.Content)
	}
	responses := operation.Responses.Map()
	for _, status := range slices.Sorted(maps.Keys(responses)) {
		response := responses[status].Value
		answer := models.Answer{Status: status, Description: *cmp.Or(response.Description, new(""))}
		if content := response.Content["application/json"]; content != nil && strings.HasPrefix(status, "2") {
			answer.Fields = fieldsOf("", content.Schema, maxNesting)
		}
		described.Answers = append(described.Answers, answer)
	}
	return described
}

func describeBody(described *models.Operation, content openapi3.Content) {
	if form := content["multipart/form-data"]; form != nil {
		described.Body = fieldsOf("", form.Schema, 1)
		for i := range described.Body {
			if described.Body[i].In = "form"; described.Body[i].Type == "file" {
				described.Body[i].In = "file"
			}
		}
	} else if body := content["application/json"]; body != nil {
		described.Body = fieldsOf("", body.Schema, maxNesting)
		example, err := json.MarshalIndent(body.Example, "", "  ")
		if described.Example = string(example); body.Example == nil || err != nil {
			described.Example = "{}"
		}
	}
}

// fieldsOf lists an object's fields, the required ones first and in their order.
func fieldsOf(parent string, reference *openapi3.SchemaRef, depth int) (fields []models.Field) {
	if reference == nil || reference.Value == nil || depth == 0 {
		return nil
	}
	schema := reference.Value
	if schema.Items != nil && schema.Items.Value != nil {
		parent, schema = strings.TrimSuffix(parent, ".")+"[].", schema.Items.Value
	}
	for _, part := range schema.AllOf {
		fields = append(fields, fieldsOf(parent, part, depth-1)...)
	}
	optional := slices.DeleteFunc(slices.Sorted(maps.Keys(schema.Properties)), func(name string) bool { return slices.Contains(schema.Required, name) })
	for i, name := range slices.Concat(schema.Required, optional) {
		property := schema.Properties[name]
		fields = append(fields, fieldOf(parent+name, property, i < len(schema.Required)))
		fields = append(fields, fieldsOf(parent+name+".", property, depth-1)...)
	}
	return fields
}

func fieldOf(name string, reference *openapi3.SchemaRef, required bool) models.Field {
	field := models.Field{Name: name, Required: required}
	if reference == nil || reference.Value == nil {
		return field
	}
	schema := reference.Value
	types := slices.Clone(schema.Type.Slice())
	for _, alternative := range slices.Concat(schema.OneOf, schema.AnyOf) {
		types = append(types, alternative.Value.Type.Slice()...)
	}
	if schema.Nullable {
		types = append(types, "null")
	}
	switch schema.Format {
	case "binary":
		types = []string{"file"}
	case "date-time":
		types = append([]string{"time"}, slices.DeleteFunc(types, func(name string) bool { return name == "string" })...)
	}
	field.Type, field.Description = models.Alternatives(types), schema.Description
	for _, choice := range schema.Enum {
		field.Choices = append(field.Choices, fmt.Sprint(choice))
	}
	if schema.Example != nil {
		field.Example = fmt.Sprint(schema.Example)
	}
	return field
}
