package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"keyward/models"
)

// isWanted reports whether a row is a customer's key for one of the chosen APIs.
func (r *rowReader) isWanted() bool {
	if r.get("forworkspaceid") != "" {
		r.note("are Unkey's root keys, which manage a workspace, and are skipped")
		return false
	}
	apis := r.apis()
	for _, api := range apis {
		r.keysOfAPI[api]++
	}
	isChosen := func(api string) bool { return slices.Contains(r.APIs, api) }
	if len(r.APIs) > 0 && !slices.ContainsFunc(apis, isChosen) {
		r.note("are not for the API that --api names, and are skipped")
		return false
	}
	return true
}

// apis returns the ids of the APIs that accept the row's key.
func (r *rowReader) apis() []string {
	if _, has := r.columns[r.format.api]; !has || r.format.api == "" {
		return nil
	}
	isSeparator := func(c rune) bool { return c == ',' || c == ' ' }
	return strings.FieldsFunc(cmp.Or(r.get(r.format.api), r.format.defaultAPI), isSeparator)
}

// checkAPIs refuses a chosen API that the file lacks, and warns if the file mixes APIs and none was chosen.
func (r *fileReader) checkAPIs() error {
	for _, api := range r.APIs {
		if len(r.keysOfAPI) == 0 {
			return errors.New("the file does not say which API each key is for, so leave out --api")
		}
		if r.keysOfAPI[api] == 0 {
			return fmt.Errorf("no key is for the API %s; the file has %s", models.Quote(api), r.listAPIs())
		}
	}
	if len(r.APIs) == 0 && len(r.keysOfAPI) > 1 {
		r.warn("The file mixes the keys of several %s: %s. Here, they all open the same API. "+
			"To import only some of them, give --api with an id.", r.format.apiKind, r.listAPIs())
	}
	return nil
}

const maxListedAPIs = 20

func (r *fileReader) listAPIs() string {
	var items []string
	for _, api := range slices.Sorted(maps.Keys(r.keysOfAPI)) {
		if len(items) == maxListedAPIs {
			items = append(items, "and more")
			break
		}
		items = append(items, fmt.Sprintf("%s (%s)", models.Quote(api), models.Plural(int64(r.keysOfAPI[api]), "key")))
	}
	return strings.Join(items, ", ")
}

func (r *fileReader) warn(format string, args ...any) {
	r.file.Warnings = append(r.file.Warnings, fmt.Sprintf(format, args...))
}

func (r *fileReader) warnAbout(facts fileFacts) {
	if facts.nextPageField != "" && !facts.hasLastPage {
		r.warn("The file is only a part of a paged export, because its field %s is set. "+
			"The keys on the other pages will not work until you import them too. %s",
			models.Quote(facts.nextPageField),
			cmp.Or(r.format.otherPages, "Fetch each page until that field is empty."))
	}
	if facts.hasConsumerPlugins {
		r.warn("The file's list of plugins limits or blocks some consumers. Those plugins are not imported.")
	}
	if r.format.omission != "" {
		r.warn("%s", r.format.omission)
	}
}
