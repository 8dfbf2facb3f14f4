package config

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

const maxFileSize = 1 << 20

// fileReader walks the YAML tree itself, so that every mistake is reported with
// its setting's name and line, and no value that may be a password is quoted.
type fileReader struct {
	path     string
	lines    map[string]int // the line number of each setting
	problems []error
}

func (r *fileReader) read(settings *Settings) {
	root, err := r.parse()
	if err != nil {
		r.problems = append(r.problems, err)
	} else if root != nil {
		r.lines = map[string]int{}
		r.assign("", root, reflect.ValueOf(settings).Elem())
	}
}

// parse returns nil for a file with no settings in it.
func (r *fileReader) parse() (*yaml.Node, error) {
	content, err := yamlfile.Read(r.path, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the settings file: %w", err)
	}
	return yamlfile.Parse(r.path, content)
}

// assign puts node into target. A setting with no value keeps its default.
func (r *fileReader) assign(name string, node *yaml.Node, target reflect.Value) {
	line := node.Line
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	_, isScalar := reflect.TypeAssert[encoding.TextUnmarshaler](target.Addr())
	var err error
	switch {
	case yamlfile.IsNull(node) && target.Type() == reflect.TypeFor[*Color]():
		// Without this error, `color: #0f766e` would silently be a comment.
		err = errors.New(`has no value; put the colour in quotes, as in "#0f766e", because # starts a comment`)
	case yamlfile.IsNull(node):
	case target.Type() == reflect.TypeFor[Headers]():
		err = r.headers(name, node, target)
	case target.Kind() == reflect.Pointer: // The pointer stays nil unless the file gives a value.
		target.Set(reflect.New(target.Type().Elem()))
		r.assign(name, node, target.Elem())
	case !isScalar && target.Kind() == reflect.Struct:
		err = r.section(name, node, target)
	case !isScalar && target.Kind() == reflect.Slice:
		r.list(name, node, target)
	case target.Type() == reflect.TypeFor[Renames]():
		err = r.renames(name, node, target)
	default:
		err = r.scalar(node, target)
	}
	if err != nil {
		r.rejectAt(line, name, err)
	}
}

func (r *fileReader) section(parent string, node *yaml.Node, target reflect.Value) error {
	if node.Kind != yaml.MappingNode {
		return errors.New("expected lines of the form `name: value`")
	}
	fields := fieldsByName(target)
	for pair := range slices.Chunk(node.Content, 2) {
		key := strings.ToLower(strings.ReplaceAll(models.Trim(pair[0].Value), "-", "_"))
		name := strings.TrimPrefix(parent+"."+key, ".")
		earlier := r.lines[name]
		r.lines[name] = pair[0].Line
		field, known := fields[key]
		switch {
		case !known:
			r.reject(name, fmt.Errorf("no such setting; use %s", models.Alternatives(slices.Sorted(maps.Keys(fields)))))
		case earlier > 0:
			r.reject(name, fmt.Errorf("is set already, on line %d", earlier))
		default:
			r.assign(name, pair[1], field)
		}
	}
	return nil
}

func (r *fileReader) renames(parent string, node *yaml.Node, target reflect.Value) error {
	if node.Kind != yaml.MappingNode {
		return errors.New("expected lines of the form `our_code: your_code`")
	}
	renames := Renames{}
	for pair := range slices.Chunk(node.Content, 2) {
		code := models.Code(strings.ToLower(models.Trim(pair[0].Value)))
		renames[code] = models.Code(models.Trim(pair[1].Value))
		r.lines[parent+"."+string(code)] = pair[0].Line
	}
	target.Set(reflect.ValueOf(renames))
	return nil
}

// list reads a list. A single value counts as a list with one item.
func (r *fileReader) list(name string, node *yaml.Node, target reflect.Value) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = slices.DeleteFunc(slices.Clone(node.Content), yamlfile.IsNull)
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		r.lines[itemName(name, i)] = item.Line
		r.assign(itemName(name, i), item, target.Index(i))
	}
}

func itemName(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

func (r *fileReader) scalar(node *yaml.Node, target reflect.Value) error {
	if node.Kind != yaml.ScalarNode {
		return errors.New("expected a single value")
	}
	text := models.Trim(node.Value)
	switch value := target.Addr().Interface().(type) {
	case *string:
		*value = text
		return nil
	case *bool:
		return parseBool(text, value)
	case *Path:
		err := value.UnmarshalText([]byte(text))
		*value = r.besideFile(*value)
		return err
	case *Source:
		err := value.UnmarshalText([]byte(text))
		if !value.IsURL() {
			*value = Source(r.besideFile(Path(*value)))
		}
		return err
	case encoding.TextUnmarshaler:
		return value.UnmarshalText([]byte(text))
	default:
		panic("config: no reader for " + target.Type().String())
	}
}

// besideFile makes a path relative to the settings file, so that a command finds the same data from any folder.
func (r *fileReader) besideFile(path Path) Path {
	if path == "" || filepath.IsAbs(string(path)) {
		return path
	}
	return Path(filepath.Join(filepath.Dir(r.path), string(path)))
}

func (r *fileReader) reject(name string, problem error) { r.rejectAt(r.lines[name], name, problem) }

func (r *fileReader) rejectAt(line int, name string, problem error) {
	if name != "" {
		problem = fmt.Errorf("%s: %w", models.Shorten(name, 60), problem)
	}
	if line > 0 {
		problem = fmt.Errorf("%s, line %d: %w", r.path, line, problem)
	}
	r.problems = append(r.problems, problem)
}
