package catalog

import (
	_ "embed" // for the description
	"encoding/json"
	"maps"
	"sync"

	"go.yaml.in/yaml/v4"
)

//go:embed openapi.yaml
var builtinYAML []byte

//go:embed openapi_root.yaml
var rootPathsYAML []byte

// Builtin returns the catalog of Keyward's own API.
var Builtin = sync.OnceValues(func() (*Catalog, error) { return load("openapi.yaml", builtinYAML, true) })

// BuiltinDescription returns the OpenAPI description of Keyward's own API as JSON: with or
// without the listings API, and with the header in which this server takes a key.
func BuiltinDescription(withListings bool, keyHeader string) ([]byte, error) {
	type object = map[string]any // These parts are passed on unread.
	var description struct {
		OpenAPI    string            `json:"openapi"`
		Info       object            `json:"info"`
		Servers    []object          `json:"servers"`
		Security   []object          `json:"security"`
		Paths      map[string]object `json:"paths"`
		Components map[string]object `json:"components"`
	}
	if err := yaml.Unmarshal(builtinYAML, &description); err != nil {
		return nil, err
	}
	if !withListings {
		// Only the paths of the listings API have their own servers, because they also exist in the sandbox.
		maps.DeleteFunc(description.Paths, func(_ string, item object) bool { return item["servers"] != nil })
	}
	if err := yaml.Unmarshal(rootPathsYAML, &description.Paths); err != nil {
		return nil, err
	}
	description.Components["securitySchemes"]["ApiKey"] = object{"type": "apiKey", "in": "header", "name": keyHeader}
	return json.Marshal(description)
}
