package catalog

import (
	_ "embed" // for the description
	"encoding/json"
	"maps"
	"regexp"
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
		delete(description.Paths[LedgerPath], "servers") // The ledger stays, but without the sandbox's server.
		// Only the paths of the listings API have their own servers, because they also exist in the sandbox.
		maps.DeleteFunc(description.Paths, func(_ string, item object) bool { return item["servers"] != nil })
	}
	if err := yaml.Unmarshal(rootPathsYAML, &description.Paths); err != nil {
		return nil, err
	}
	description.Components["securitySchemes"]["ApiKey"] = object{"type": "apiKey", "in": "header", "name": keyHeader}
	if err := dropUnusedComponents(description.Components, description.Paths); err != nil {
		return nil, err
	}
	return json.Marshal(description)
}

var componentReference = regexp.MustCompile(`"\$ref":"#/components/(\w+)/([^"/]+)`)

// dropUnusedComponents removes the components that no path needs, so that generated clients have no unused types.
func dropUnusedComponents(components, paths map[string]map[string]any) error {
	used := map[string]bool{}
	for unread := []any{paths}; len(unread) > 0; unread = unread[1:] {
		text, err := json.Marshal(unread[0])
		if err != nil {
			return err
		}
		for _, match := range componentReference.FindAllStringSubmatch(string(text), -1) {
			kind, name := match[1], match[2]
			if !used[kind+"/"+name] {
				used[kind+"/"+name] = true
				unread = append(unread, components[kind][name])
			}
		}
	}
	for kind, named := range components {
		if kind != "securitySchemes" { // Operations name these without a $ref.
			maps.DeleteFunc(named, func(name string, _ any) bool { return !used[kind+"/"+name] })
		}
	}
	return nil
}
