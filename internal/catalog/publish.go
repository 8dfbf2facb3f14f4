package catalog

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"keyward/models"
)

// source is the place of an operation in its description.
type source struct {
	path            string
	item, operation node
}

// Audience says how customers reach the API.
type Audience struct {
	// URL is the API's public address, and Title its name if the description has none.
	URL, Title string
	KeyHeader  models.KeyHeader
	// Rewrite replaces the upstream's address wherever a text mentions it.
	Rewrite Replacer
}

// Publish returns the description that customers may see, as one JSON document.
//
// It is built from the visible routes, so a hidden route is left out, with all that only hidden routes refer to.
// The servers and the security schemes are replaced, because they describe the upstream.
func (c *Catalog) Publish(audience Audience) ([]byte, error) {
	p := newPublisher(audience)
	routes := c.Routes
	if c.loadAgain != nil {
		withSources, root, err := c.loadAgain()
		if err != nil {
			return nil, err
		}
		routes, p.root = withSources.Routes, root
	}
	for _, route := range routes {
		if route.isAsDescribed() {
			p.operations = append(p.operations, route.source.operation)
		}
	}
	text := p.appendHead([]byte("{"), routes)
	text = p.appendPaths(appendKey(text, "paths"), routes)
	text = append(p.appendComponents(text), '}')
	if p.room <= 0 {
		return nil, errors.New("the description is too large to publish; bundle its files into one")
	}
	return text, nil
}

func (p *publisher) isSwagger() bool { return p.root.get("swagger").exists() }

func (p *publisher) appendHead(text []byte, routes []*Route) []byte {
	if p.isSwagger() {
		scheme, host, _ := strings.Cut(p.URL, "://")
		text = append(text, `"swagger":"2.0","schemes":[`...)
		text = appendString(appendKey(append(appendString(text, scheme), ']'), "host"), host)
	} else {
		text = appendString(appendKey(text, "openapi"), cmp.Or(p.root.get("openapi").text(), "3.0.3"))
		text = append(appendString(append(text, `,"servers":[{"url":`...), p.URL), "}]"...)
	}
	if !p.root.get("info").exists() {
		text = append(appendString(append(text, `,"info":{"version":"1","title":`...), p.Title), '}')
	}
	for _, key := range []string{"info", "externalDocs", "jsonSchemaDialect", "consumes", "produces"} {
		if value := p.root.get(key); value.exists() {
			text = p.appendNode(appendKey(text, key), value, key)
		}
	}
	text = append(text, `,"security":[{"ApiKey":[]}],"tags":[`...)
	for _, tag := range p.root.get("tags").items() {
		name := tag.get("name").text()
		hasTag := func(route *Route) bool {
			return route.source != nil && slices.Contains(route.source.operation.get("tags").texts(), name)
		}
		if slices.ContainsFunc(routes, hasTag) {
			text = p.appendNode(appendComma(text), tag, "")
		}
	}
	return append(text, ']')
}

// isAsDescribed is false for a route that the settings added or split from an operation.
func (r *Route) isAsDescribed() bool { return r.source != nil && r.partOf == nil }

// publishedPath returns the path in OpenAPI's syntax, which cannot say that a parameter spans slashes.
func (r *Route) publishedPath() string {
	if r.isAsDescribed() {
		return r.source.path
	}
	return strings.ReplaceAll(r.Path, "...}", "}")
}

func (p *publisher) appendPaths(text []byte, routes []*Route) []byte {
	byPath := map[string][]*Route{}
	for _, route := range routes {
		byPath[route.publishedPath()] = append(byPath[route.publishedPath()], route)
	}
	text = append(text, '{')
	for _, path := range slices.Sorted(maps.Keys(byPath)) {
		text = append(appendKey(text, path), '{')
		if i := slices.IndexFunc(byPath[path], (*Route).isAsDescribed); i >= 0 {
			if shared := byPath[path][i].source.item.get("parameters"); shared.exists() {
				text = p.appendNode(appendKey(text, "parameters"), shared, "")
			}
		}
		others := []byte("{")
		for _, route := range byPath[path] {
			if slices.Contains(models.Methods, route.Method) {
				text = p.appendOperation(appendKey(text, strings.ToLower(route.Method)), route)
			} else {
				others = p.appendOperation(appendKey(others, route.Method), route)
			}
		}
		if len(others) > 1 {
			text = append(append(appendKey(text, "additionalOperations"), others...), '}')
		}
		text = append(text, '}')
	}
	return append(text, '}')
}

func (p *publisher) appendOperation(text []byte, route *Route) []byte {
	text = append(text, '{')
	if route.Doc.Summary != "" {
		text = appendString(appendKey(text, "summary"), p.Rewrite.Replace(route.Doc.Summary))
	}
	if route.Access == Public {
		text = append(appendKey(text, "security"), "[]"...)
	}
	if retirement := route.Retirement; retirement != nil && !retirement.Sunset.IsZero() {
		text = appendString(appendKey(text, extensionPrefix+"sunset"), retirement.Sunset.Format(time.DateOnly))
	}
	omitted := []string{"summary", "security", "servers", "schemes"}
	if route.isAsDescribed() {
		return append(p.appendPairs(text, route.source.operation, "", omitted...), '}')
	}
	text = p.appendParameters(appendKey(text, "parameters"), route)
	if route.source == nil {
		return append(text, `,"responses":{"default":{"description":"The API's response."}}}`...)
	}
	return append(p.appendPairs(text, route.source.operation, "", append(omitted, "parameters", "operationId")...), '}')
}

// appendParameters is for a route whose path is not the path of its operation.
func (p *publisher) appendParameters(text []byte, route *Route) []byte {
	text = append(text, '[')
	if from := route.source; from != nil {
		written := map[[2]string]bool{} // The operation's parameters override those of its path.
		own, shared := from.operation.get("parameters").items(), from.item.get("parameters").items()
		for _, parameter := range slices.Concat(own, shared) {
			in, name := parameter.followed().get("in").text(), parameter.followed().get("name").text()
			if in != "path" && !written[[2]string{in, name}] {
				written[[2]string{in, name}] = true
				text = p.appendNode(appendComma(text), parameter, "")
			}
		}
	}
	for _, parameter := range parametersIn(route.publishedPath()) {
		text = appendString(append(appendComma(text), `{"in":"path","required":true,"name":`...), parameter.Name)
		if p.isSwagger() {
			text = append(text, `,"type":"string"}`...)
		} else {
			text = append(text, `,"schema":{"type":"string"}}`...)
		}
	}
	return append(text, ']')
}

// appendComponents adds the key's security scheme, and the components that the published parts refer to.
func (p *publisher) appendComponents(text []byte) []byte {
	scheme := appendString([]byte(`{"ApiKey":{"type":"apiKey","in":"header","name":`), p.KeyHeader.Name)
	scheme = append(appendString(appendKey(scheme, "description"), p.KeyHeader.Line("<key>")), "}}"...)
	sections := map[string][]byte{}
	for i := 0; i < len(p.wanted); i++ { //nolint:intrange // Writing one component can add more.
		section, name := p.wanted[i].section, p.wanted[i].name
		if sections[section] == nil {
			sections[section] = []byte("{")
		}
		sections[section] = p.appendNode(appendKey(sections[section], name), p.componentsRoot().get(section, name), "")
	}
	if p.isSwagger() {
		text = append(appendKey(text, "securityDefinitions"), scheme...)
	} else {
		text = append(append(appendKey(text, "components"), `{"securitySchemes":`...), scheme...)
	}
	for _, section := range slices.Sorted(maps.Keys(sections)) {
		text = append(append(appendKey(text, section), sections[section]...), '}')
	}
	if p.isSwagger() {
		return text
	}
	return append(text, '}')
}
