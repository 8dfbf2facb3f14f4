package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/platform/charset"
	"keyward/models"
)

const (
	maxDepth         = 64
	maxFieldProblems = 20
)

// decode reads the body's JSON object into the struct that target points to. An empty body counts as an
// empty object. An unknown field is refused, so that a key whose "scopes" field was mistyped does not
// silently get the wrong scopes.
func decode(c echo.Context, target any) error {
	object, err := readObject(c)
	if err != nil {
		return err
	}
	into := reflect.ValueOf(target).Elem()
	fields := fieldsByName(into.Type())
	problems := models.FieldErrors{}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		if len(problems) == maxFieldProblems {
			break
		}
		if index, known := fields[name]; known {
			decodeField(problems, name, object[name], into.FieldByIndex(index))
		} else {
			problems.Add(models.Shorten(name, 60), "There is no field %s here.%s",
				models.Quote(name), suggestFields(fields))
		}
	}
	return problems.Err()
}

func suggestFields(fields map[string][]int) string {
	if len(fields) == 0 {
		return ""
	}
	return " Use " + models.Alternatives(slices.Sorted(maps.Keys(fields))) + "."
}

// readObject reads the body as a JSON object. It ignores Content-Type, because curl -d sends a form's type by default.
func readObject(c echo.Context) (map[string]json.RawMessage, error) {
	body, err := handlers.ReadBody(c)
	if err != nil {
		return nil, err
	}
	body = charset.ToUTF8(body)
	object := map[string]json.RawMessage{}
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		return object, nil
	case !utf8.Valid(body):
		return nil, models.Errorf(models.BadRequest, "The body is not valid UTF-8.")
	case nestsTooDeep(body):
		return nil, models.Errorf(models.BadRequest, "The JSON can nest at most %d levels deep.", maxDepth)
	}
	err = json.Unmarshal(body, &object)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, models.Errorf(models.BadRequest,
			"The body is not valid JSON: %v, at byte %d.", syntax, syntax.Offset)
	}
	if object == nil { // The body is the JSON value null.
		return nil, errNotAnObject()
	}
	if err != nil {
		return nil, errNotAnObject()
	}
	return object, nil
}

func errNotAnObject() error {
	return models.Errorf(models.BadRequest, "The body must be a JSON object.")
}

// nestsTooDeep reports whether arrays and objects nest deeper than maxDepth. Brackets in strings do not count.
func nestsTooDeep(body []byte) bool {
	depth := 0
	inString := false
	for i := 0; i < len(body) && depth <= maxDepth; i++ {
		switch character := body[i]; {
		case character == '"':
			inString = !inString
		case inString && character == '\\':
			i++
		case inString:
		case character == '{' || character == '[':
			depth++
		case character == '}' || character == ']':
			depth--
		}
	}
	return depth > maxDepth
}

// knownFields caches the result of fieldsByName for each struct type.
var knownFields sync.Map

// fieldsByName maps the JSON names of a struct's fields to their indexes.
func fieldsByName(target reflect.Type) map[string][]int {
	if fields, known := knownFields.Load(target); known {
		return fields.(map[string][]int)
	}
	fields := map[string][]int{}
	for _, field := range reflect.VisibleFields(target) {
		if name := field.Tag.Get("json"); name != "" && name != "-" {
			fields[name] = field.Index
		}
	}
	knownFields.Store(target, fields)
	return fields
}

func decodeField(problems models.FieldErrors, name string, value json.RawMessage, field reflect.Value) {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(field.Addr().Interface())
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		path := strings.TrimSuffix(name+"."+wrong.Field, ".")
		problems.Add(name, "Expected %s in the field %s, but found %s.",
			describeType(wrong.Type), path, models.Shorten(wrong.Value, 40))
	} else if err != nil {
		// The decoder's message is of the form: json: unknown field "x".
		reason := strings.TrimPrefix(err.Error(), "json: ")
		problems.Add(name, "The field %s has an %s.", name, models.Shorten(reason, 80))
	}
}

func describeType(expected reflect.Type) string {
	switch expected.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Slice:
		return "an array"
	case reflect.Struct, reflect.Map:
		return "an object"
	default:
		return "a whole number"
	}
}
