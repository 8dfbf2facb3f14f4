package importer

import (
	"slices"

	"go.yaml.in/yaml/v4"
)

// fileFacts is what a JSON or YAML export says outside its rows.
type fileFacts struct {
	// nextPageField is the name of a field that points to another page.
	nextPageField string
	// hasLastPage is true if a page points to no other. Pages can be joined in any order.
	hasLastPage bool
	// hasConsumerPlugins is true if a Kong file restricts consumers outside their own entries.
	hasConsumerPlugins bool
}

var (
	// nextPageFields are those of Kong and Django REST framework, AWS, Laravel, and Unkey.
	nextPageFields = []string{"next", "nexttoken", "position", "nextpageurl", "cursor", "nextcursor", "hasmore"}
	// pagingObjects are the fields in which some APIs put those.
	pagingObjects = []string{"links", "pagination", "meta"}
)

// notePage looks at an object that wraps rows.
func (f *fileFacts) notePage(page *yaml.Node) {
	if field := nextPageField(page); field != "" {
		f.nextPageField = field
	} else {
		f.hasLastPage = true
	}
}

func nextPageField(object *yaml.Node) (field string) {
	for pair := range pairsOf(object) {
		name, value := columnName(pair[0].Value), pair[1].Value
		isSet := !slices.Contains([]string{"", "null", "~", "false"}, value)
		switch {
		case name == "hasmore" && !isSet:
			return "" // A cursor can be set on the last page too.
		case slices.Contains(nextPageFields, name) && isSet:
			field = pair[0].Value
		case slices.Contains(pagingObjects, name) && field == "":
			field = nextPageField(pair[1])
		}
	}
	return field
}
