package main

import (
	"errors"
	"slices"
	"strings"

	"keyward/internal/platform/config"
)

// unreadableHeaders returns a warning for each upstream header whose value cannot be read here.
// That is no error, because `check` often runs without the server's secrets.
func unreadableHeaders(settings config.OwnAPI) (warnings []string) {
	if _, _, err := settings.ResolveHeaders(); err != nil {
		for problem := range strings.SplitSeq(err.Error(), "\n") {
			warnings = append(warnings, problem+"; `keyward serve` will not start without it")
		}
	}
	return warnings
}

// hideHeaderWords replaces a flag parser's error that may quote part of a secret.
// That happens when the shell has split an --upstream-header that has no quotes.
func hideHeaderWords(err error, args []string) error {
	isHeaderFlag := func(arg string) bool { return strings.HasPrefix(arg, "--upstream-header") }
	quotesWord := strings.Contains(err.Error(), "unexpected argument") || strings.Contains(err.Error(), "unknown flag")
	if quotesWord && slices.ContainsFunc(args, isHeaderFlag) && !namesLongFlag(err) {
		return errors.New("unexpected argument; put each header in quotes, as in --upstream-header 'Name: value'")
	}
	return err
}

// namesLongFlag reports whether an error is about a mistyped flag, such as --upstraem. Its name is no secret.
func namesLongFlag(err error) bool {
	message, _, _ := strings.Cut(err.Error(), ", did you mean")
	return strings.HasPrefix(message, "unknown flag --") && !strings.Contains(message, ":")
}
