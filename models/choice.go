package models

import (
	"slices"
	"strings"
)

// Choose checks that text is one of the choices, in any letter case, and returns that choice.
func Choose[T ~string](problems FieldErrors, field, text string, choices ...T) T {
	choice := T(strings.ToLower(Trim(text)))
	if !slices.Contains(choices, choice) {
		problems.Add(field, "The %s must be %s.", field, Alternatives(choices))
	}
	return choice
}

// Alternatives writes choices as "a, b or c".
func Alternatives[T ~string](choices []T) string {
	var text strings.Builder
	for i, choice := range choices {
		switch i {
		case 0:
		case len(choices) - 1:
			text.WriteString(" or ")
		default:
			text.WriteString(", ")
		}
		text.WriteString(string(choice))
	}
	return text.String()
}
