package models

// Operation is what an OpenAPI description tells people about a route, for the reference and the console.
type Operation struct {
	Tag, Summary, Description string
	Parameters                []Field
	// Body lists the request's fields, and Example is one such body, as JSON.
	Body    []Field
	Example string
	Answers []Answer
}

// Field is a parameter, or a field of a body. A nested field's name is its path, such as orders[].service.
type Field struct {
	Name, Type, Description string
	// In is path, query or header for a parameter, and form or file for a part of an upload.
	In       string
	Required bool
	Choices  []string
	Example  string
}

// Answer is one response that a route documents.
type Answer struct {
	Status, Description string
	Fields              []Field
}

// FormName returns the name of the console's input for the field.
func (f Field) FormName() string { return f.In + "-" + f.Name }

// Snippet is a request as a program.
type Snippet struct{ Language, Code string }
