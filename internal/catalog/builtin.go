package catalog

import (
	_ "embed" // for the description
	"sync"

	"github.com/goccy/go-yaml"
)

//go:embed openapi.yaml
var builtinYAML []byte

// BuiltinDescription returns the OpenAPI description of Keyward's own API, as JSON.
var BuiltinDescription = sync.OnceValues(func() ([]byte, error) {
	return yaml.YAMLToJSON(builtinYAML)
})

// Builtin returns the catalog of Keyward's own API.
var Builtin = sync.OnceValues(func() (*Catalog, error) {
	description, err := BuiltinDescription()
	if err != nil {
		return nil, err
	}
	return Load(description)
})
