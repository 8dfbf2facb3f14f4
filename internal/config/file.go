package config

import (
	"bytes"
	"encoding"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"keyward/internal/charset"
	"keyward/models"
)

const maxFileSize = 1 << 20

// fileReader walks the YAML tree itself, so that every mistake is reported with
// its setting's name and line, and no value that may be a password is quoted.
type fileReader struct {
	path     string
	lines    map[string]int // where each setting stands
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
func (r *fileReader) parse() (root *yaml.Node, err error) {
	content, err := readUpTo(r.path, maxFileSize+1)
	if err != nil {
		return nil, fmt.Errorf("cannot read the settings file: %w", err)
	}
	if len(content) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than a settings file can be, 1 MiB", r.path)
	}
	// Bytes of a legacy code page do no harm in a comment. In a value, scalar refuses them.
	content = bytes.ToValidUTF8(charset.ToUTF8(content), []byte(string(utf8.RuneError)))
	content = bytes.ReplaceAll(content, []byte("\u00a0"), []byte(" ")) // what a space copied from a web page may be
	for decoder := yaml.NewDecoder(bytes.NewReader(content)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		syntax, hasLine := errors.AsType[*yaml.LoadError](err)
		switch {
		case errors.Is(err, io.EOF):
			return root, nil
		case hasLine:
			return nil, fmt.Errorf("%s, line %d: not valid YAML: %s", r.path, syntax.Mark.Line, explain(syntax, content))
		case err != nil:
			return nil, fmt.Errorf("%s is not valid YAML", r.path)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("%s, line %d: a second YAML document starts here; settings go in one", r.path, document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// explain names the unseen characters that the parser's own message does not.
func explain(syntax *yaml.LoadError, content []byte) string {
	lines := strings.Split(string(content), "\n")
	switch line := lines[min(max(syntax.Mark.Line, 1), len(lines))-1]; {
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		return "indent with spaces, not tabs"
	case strings.HasPrefix(line, "```"):
		return "remove the ``` lines that came along from Markdown"
	default:
		return syntax.Message
	}
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

func readUpTo(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(file, limit))
	return content, errors.Join(err, file.Close())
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
	case isNull(node):
	case !isScalar && target.Kind() == reflect.Struct:
		err = r.section(name, node, target)
	case !isScalar && target.Kind() == reflect.Slice:
		r.list(name, node, target)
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
		switch field, known := fields[key]; {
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

// list takes a single value as a list of one.
func (r *fileReader) list(name string, node *yaml.Node, target reflect.Value) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = slices.DeleteFunc(slices.Clone(node.Content), isNull)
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
	if strings.ContainsRune(text, utf8.RuneError) {
		return errors.New("has a character that is not UTF-8; save the file as UTF-8")
	}

	switch value := target.Addr().Interface().(type) {
	case *string:
		*value = text
		return nil
	case *bool:
		return parseBool(text, value)
	case *Path:
		// Relative to the file, so that a command finds the same data from any folder.
		err := value.UnmarshalText([]byte(text))
		if text != "" && !filepath.IsAbs(string(*value)) {
			*value = Path(filepath.Join(filepath.Dir(r.path), string(*value)))
		}
		return err
	case encoding.TextUnmarshaler:
		return value.UnmarshalText([]byte(text))
	default:
		panic("config: no reader for " + target.Type().String())
	}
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
