package catalog

import (
	"slices"

	"keyward/models"
)

// Rewritten returns a copy for display, in which all texts from the operator's description went through texts.
// The copy matches no request.
func (c *Catalog) Rewritten(texts Replacer) *Catalog {
	rewritten := &Catalog{Hidden: c.Hidden, Scopes: c.Scopes, Spellings: c.Spellings}
	rewritten.Info = models.APIInfo{
		Title:        texts.Replace(c.Info.Title),
		Version:      texts.Replace(c.Info.Version),
		Introduction: texts.Replace(c.Info.Introduction),
		Tags:         map[string]string{},
	}
	for tag, description := range c.Info.Tags {
		rewritten.Info.Tags[texts.Replace(tag)] = texts.Replace(description)
	}
	for _, route := range c.Routes {
		if route.Upstream {
			route = new(*route)
			route.Doc = rewriteOperation(route.Doc, texts)
		}
		rewritten.Routes = append(rewritten.Routes, route)
	}
	return rewritten
}

func rewriteOperation(original models.Operation, texts Replacer) models.Operation {
	operation := models.Operation{
		Tag:         texts.Replace(original.Tag),
		Summary:     texts.Replace(original.Summary),
		Description: texts.Replace(original.Description),
		Example:     texts.Replace(original.Example),
		Parameters:  rewriteFields(original.Parameters, texts),
		Body:        rewriteFields(original.Body, texts),
	}
	for _, answer := range original.Answers {
		answer.Description = texts.Replace(answer.Description)
		answer.Example = texts.Replace(answer.Example)
		answer.Fields = rewriteFields(answer.Fields, texts)
		operation.Answers = append(operation.Answers, answer)
	}
	return operation
}

// rewriteFields returns the same list if no field changes. Many routes can share one long list.
func rewriteFields(original []models.Field, texts Replacer) []models.Field {
	fields := original
	for i, field := range original {
		field.Name = texts.Replace(field.Name)
		field.Description = texts.Replace(field.Description)
		field.Example = texts.Replace(field.Example)
		field.Choices = nil
		for _, choice := range original[i].Choices {
			field.Choices = append(field.Choices, texts.Replace(choice))
		}
		if field.Description == original[i].Description && field.Example == original[i].Example &&
			field.Name == original[i].Name && slices.Equal(field.Choices, original[i].Choices) {
			continue
		}
		if &fields[0] == &original[0] {
			fields = slices.Clone(original)
		}
		fields[i] = field
	}
	return fields
}
