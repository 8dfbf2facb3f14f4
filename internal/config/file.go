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

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"keyward/internal/charset"
	"keyward/models"
)

const maxFileSize = 1 << 20

// fileReader walks the YAML tree itself, where a decoder would stop at the
// first mistake and quote the lines around it, which may hold a password.
type fileReader struct {
	path     string
	lines    map[string]int // where each setting stands
	anchors  map[string]ast.Node
	problems []error
}

func (r *fileReader) read(settings *Settings) {
	root, err := r.parse()
	if err != nil {
		r.problems = append(r.problems, err)
		return
	}
	r.lines, r.anchors = map[string]int{}, map[string]ast.Node{}
	r.assign("", root, reflect.ValueOf(settings).Elem())
}

func (r *fileReader) parse() (ast.Node, error) {
	content, err := readUpTo(r.path, maxFileSize+1)
	if err != nil {
		return nil, fmt.Errorf("cannot read the settings file: %w", err)
	}
	if len(content) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than a settings file can be, 1 MiB", r.path)
	}
	// Bytes of a legacy code page do no harm in a comment. In a value, scalar refuses them.
	content = bytes.ToValidUTF8(charset.ToUTF8(content), []byte(string(utf8.RuneError)))
	file, err := parser.ParseBytes([]byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(content))), 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		return nil, fmt.Errorf("%s, line %d: not valid YAML: %s", r.path, syntax.GetToken().Position.Line, syntax.GetMessage())
	} else if err != nil {
		return nil, fmt.Errorf("%s is not valid YAML", r.path)
	}

	var root ast.Node
	for _, document := range file.Docs {
		if _, directive := document.Body.(*ast.DirectiveNode); document.Body == nil || directive {
			continue
		}
		if root != nil {
			return nil, fmt.Errorf("%s, line %d: a second YAML document starts here; settings go in one", r.path, line(document.Body))
		}
		root = document.Body
	}
	return root, nil
}

func readUpTo(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(file, limit))
	return content, errors.Join(err, file.Close())
}

// assign puts node into target. A setting with no value keeps its default.
func (r *fileReader) assign(name string, node ast.Node, target reflect.Value) {
	switch node := node.(type) {
	case nil, *ast.NullNode:
		return
	case *ast.AnchorNode:
		r.assign(name, node.Value, target)
		r.anchors[node.Name.String()] = node.Value // only now, so that it cannot contain itself
		return
	case *ast.AliasNode:
		if value, ok := r.anchors[node.Value.String()]; ok {
			r.assign(name, value, target)
		} else {
			r.rejectAt(line(node), name, fmt.Errorf("no anchor &%s stands above it", node.Value))
		}
		return
	}

	_, isScalar := target.Addr().Interface().(encoding.TextUnmarshaler)
	var err error
	switch {
	case !isScalar && target.Kind() == reflect.Struct:
		err = r.section(name, node, target)
	case !isScalar && target.Kind() == reflect.Slice:
		r.list(name, node, target)
	default:
		err = r.scalar(node, target)
	}
	if err != nil {
		r.rejectAt(line(node), name, err)
	}
}

func (r *fileReader) section(parent string, node ast.Node, target reflect.Value) error {
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		return errors.New("expected lines of the form `name: value`")
	}
	fields := fieldsByName(target)
	for _, pair := range mapping.Values {
		key := models.Trim(pair.Key.GetToken().Value)
		name := strings.TrimPrefix(parent+"."+key, ".")
		r.lines[name] = line(pair.Key)
		if field, known := fields[strings.ToLower(strings.ReplaceAll(key, "-", "_"))]; known {
			r.assign(name, pair.Value, field)
		} else {
			r.reject(name, fmt.Errorf("no such setting; use %s", models.Alternatives(slices.Sorted(maps.Keys(fields)))))
		}
	}
	return nil
}

// list takes a single value as a list of one.
func (r *fileReader) list(name string, node ast.Node, target reflect.Value) {
	items := []ast.Node{node}
	if sequence, ok := node.(*ast.SequenceNode); ok {
		items = sequence.Values
	}
	items = slices.DeleteFunc(slices.Clone(items), func(item ast.Node) bool { return item.Type() == ast.NullType })
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		r.assign(name, item, target.Index(i))
	}
}

func (r *fileReader) scalar(node ast.Node, target reflect.Value) error {
	if block, ok := node.(*ast.LiteralNode); ok {
		node = block.Value
	}
	if _, ok := node.(ast.ScalarNode); !ok {
		return errors.New("expected a single value")
	}
	text := models.Trim(node.GetToken().Value)
	if strings.ContainsRune(text, utf8.RuneError) {
		return errors.New("has a character that is not UTF-8; save the file as UTF-8")
	}

	switch value := target.Addr().Interface().(type) {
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

func line(node ast.Node) int { return node.GetToken().Position.Line }
