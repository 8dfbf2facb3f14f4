package operator

import (
	"regexp"

	"keyward/models"
)

// pastedValues match what a search is for, in a header line, an error's JSON or a mail's sender.
// A request's id comes first, because it says the most.
var pastedValues = []*regexp.Regexp{
	regexp.MustCompile(`(?i)\b(req_[0-9a-z]{26})\b`),
	regexp.MustCompile(`(?i)\b((?:key|acct|user|tok)_[0-9a-z]{26})\b`),
	regexp.MustCompile(`(?:<|mailto:)([^\s<>:]+@[^\s<>]+)`),
	regexp.MustCompile("^[\"'`“‘]([^\"]+)[\"'`”’],?$"),
}

// SearchTerm returns the part of a pasted text that Search looks for.
func SearchTerm(text string) string {
	for _, pattern := range pastedValues {
		if found := pattern.FindStringSubmatch(text); found != nil && models.Trim(found[1]) != "" {
			return models.Trim(found[1])
		}
	}
	return text
}
