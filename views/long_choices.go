package views

import (
	"html"
	"slices"
	"strings"
)

// maxChoiceBytes bounds the HTML of a drop-down list, because an account can have thousands of keys or members.
const maxChoiceBytes = 80_000

// fittingChoices returns the choices that fit in a page, in their order, and how many are left out.
// Of the keys and members, it keeps the chosen one and the newest, whose ids sort last.
func fittingChoices(choices []Choice, chosen string) (fitting []Choice, omitted int) {
	const bytesOfTags = len(`<option value="" data-live></option>`)
	newestFirst := slices.SortedFunc(slices.Values(choices), func(a, b Choice) int {
		return strings.Compare(b.Value, a.Value)
	})
	leftOut, size := map[string]bool{}, 0
	for _, choice := range newestFirst {
		size += bytesOfTags + len(html.EscapeString(choice.Value+choice.Label))
		isKeyOrUser := strings.HasPrefix(choice.Value, "key_") || strings.HasPrefix(choice.Value, "user_")
		if size > maxChoiceBytes && isKeyOrUser && choice.Value != chosen {
			leftOut[choice.Value] = true
		}
	}
	fitting = slices.DeleteFunc(slices.Clone(choices), func(choice Choice) bool { return leftOut[choice.Value] })
	return fitting, len(leftOut)
}
