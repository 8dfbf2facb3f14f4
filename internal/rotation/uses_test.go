package rotation

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// derivedKeys says what a rotation means for each key that is derived from the secret.
var derivedKeys = map[string]string{
	"audit signing":     "Trail.TakeOver hands every trail over to the new key.",
	"fingerprint":       "Replacement.Begin stores the new one.",
	"cookie signing":    "Browser cookies end.",
	"cookie encryption": "Browser cookies end.",
	"setup link":        "The next start prints a new link.",
	"sign-in throttle":  "Failed sign-ins are counted afresh. The old rows are pruned as usual.",
	"redis prefix":      "Nodes use new Redis keys, and fill them from the database.",
}

// sealers says where each function that calls Seal stores the result.
var sealers = map[string][]string{
	"internal/auth/second_factor.go TurnOnSecondFactor": {"users.totp_secret"},
	"internal/webhooks/endpoints.go assignSecret":       {"webhook_endpoints.secret", "webhook_endpoints.previous_secret"},
	"internal/billing/payments/consent.go saveCard":     {"cards.sealed_code"},
	"internal/platform/certificates/store.go Put":       {"facts.value"},
}

// eachMethodCall visits the calls of the form x.Name(…) in the product's source.
func eachMethodCall(t *testing.T, visit func(caller, method string, arguments []ast.Expr)) {
	t.Helper()
	root := os.DirFS("../..")
	err := fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != "." && (path[0] == '.' || path == "node_modules") {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../../"+path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		var function string
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.FuncDecl:
				function = node.Name.Name
			case *ast.CallExpr:
				if method, ok := node.Fun.(*ast.SelectorExpr); ok {
					visit(path+" "+function, method.Sel.Name, node.Args)
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestARotationHandlesEveryUseOfTheSecret(t *testing.T) {
	derived, boxes, callers := map[string]bool{}, map[string]bool{}, map[string]bool{}
	eachMethodCall(t, func(caller, method string, arguments []ast.Expr) {
		isOwn := strings.HasPrefix(caller, "internal/platform/serversecret/")
		if method == "Seal" && !isOwn {
			callers[caller] = true
		}
		purposes, takesPurpose := map[string]map[string]bool{"Derive": derived, "Box": boxes}[method]
		if !takesPurpose || len(arguments) != 1 {
			return
		}
		if purpose, err := strconv.Unquote(types.ExprString(arguments[0])); err == nil {
			purposes[purpose] = true
		} else if !isOwn {
			t.Errorf("%s: write the purpose of %s as a literal, so that this test can read it", caller, method)
		}
	})

	var purposes, columns []string
	for _, place := range sealedPlaces {
		purposes = append(purposes, place.purpose)
		for _, column := range place.columns {
			columns = append(columns, place.table+"."+column)
		}
	}
	same := func(advice string, inSource, handled []string) {
		slices.Sort(inSource)
		slices.Sort(handled)
		if !slices.Equal(slices.Compact(inSource), slices.Compact(handled)) {
			t.Errorf("%s\n  used: %q\nlisted: %q", advice, inSource, handled)
		}
	}
	same("Say in derivedKeys what a rotation does about each derived key.",
		slices.Collect(maps.Keys(derived)), slices.Collect(maps.Keys(derivedKeys)))
	same("List each box in sealedPlaces.", slices.Collect(maps.Keys(boxes)), purposes)
	same("List each caller of Seal in sealers.", slices.Collect(maps.Keys(callers)), slices.Collect(maps.Keys(sealers)))
	same("List each encrypted column in sealedPlaces.", slices.Concat(slices.Collect(maps.Values(sealers))...), columns)
}
