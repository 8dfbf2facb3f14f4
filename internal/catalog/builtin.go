package catalog

import (
	_ "embed" // for the description
	"encoding/json"
	"sync"

	"go.yaml.in/yaml/v4"
)

//go:embed openapi.yaml
var builtinYAML []byte

// BuiltinDescription returns the OpenAPI description of Keyward's own API, as JSON.
var BuiltinDescription = sync.OnceValues(func() ([]byte, error) {
	var description map[string]any
	if err := yaml.Unmarshal(builtinYAML, &description); err != nil {
		return nil, err
	}
	delete(description, "x-shared") // only the YAML's anchors need it
	return json.Marshal(description)
})

// Builtin returns the catalog of Keyward's own API.
var Builtin = sync.OnceValues(func() (*Catalog, error) {
	description, err := BuiltinDescription()
	if err != nil {
		return nil, err
	}
	return Load(description)
})
