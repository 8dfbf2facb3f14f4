package database

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// holdsTransaction matches the parameter types through which a callback is given a transaction.
var holdsTransaction = regexp.MustCompile(`^(\*(database\.)?Tx|(accounts\.)?[lL]ockedUser)$`)

// outerContextUses finds the callbacks that run in a transaction and use a context from outside it.
func outerContextUses(file *ast.File) (found []token.Pos) {
	ast.Inspect(file, func(node ast.Node) bool {
		callback, ok := node.(*ast.FuncLit)
		if !ok {
			return true
		}
		parameters := callback.Type.Params.List
		inTransaction := slices.ContainsFunc(parameters, func(parameter *ast.Field) bool {
			return holdsTransaction.MatchString(types.ExprString(parameter.Type))
		})
		hidesContext := slices.ContainsFunc(parameters, func(parameter *ast.Field) bool {
			return len(parameter.Names) == 1 && parameter.Names[0].Name == "ctx"
		})
		if inTransaction && !hidesContext {
			for node := range ast.Preorder(callback.Body) {
				if name, ok := node.(*ast.Ident); ok && name.Name == "ctx" {
					found = append(found, name.Pos())
				}
			}
		}
		return true
	})
	return found
}

func TestNoTransactionUsesItsCallersContext(t *testing.T) {
	files := token.NewFileSet()
	const source = `package p; var _ = func(_ context.Context, tx *database.Tx) { db.Read(ctx) }`
	mistake, err := parser.ParseFile(files, "", source, 0)
	must(t, err)
	if len(outerContextUses(mistake)) != 1 {
		t.Fatal("the check does not find a planted mistake")
	}

	must(t, filepath.WalkDir("../..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		must(t, err)
		for _, position := range outerContextUses(file) {
			t.Errorf("%s: this is the context from outside the transaction; give the callback a parameter named ctx",
				files.Position(position))
		}
		return nil
	}))
}
