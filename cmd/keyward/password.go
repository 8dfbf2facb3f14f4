package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"keyward/internal/auth"
	"keyward/internal/platform/charset"
)

// warnOfWeakPassword does not refuse the password, because operators' scripts must keep working.
func warnOfWeakPassword(password, email string) {
	if reason := auth.PasswordWeakness(password, email); reason != "" {
		fmt.Fprintln(os.Stderr, "Warning:", reason, "Ask the user to change it.")
	}
}

// readPassword reads standard input, without an echo if someone is typing it.
func readPassword(ctx context.Context) (string, error) {
	read := func() ([]byte, error) { return io.ReadAll(io.LimitReader(os.Stdin, 64<<10)) }
	if terminal := int(os.Stdin.Fd()); term.IsTerminal(terminal) {
		if state, err := term.GetState(terminal); err == nil {
			defer func() { _ = term.Restore(terminal, state) }() // also after Ctrl-C
		}
		fmt.Fprint(os.Stderr, "Password: ")
		defer fmt.Fprintln(os.Stderr)
		read = func() ([]byte, error) { return term.ReadPassword(terminal) }
	}

	var input []byte
	finished := make(chan error, 1)
	go func() {
		var err error
		input, err = read()
		finished <- err
	}()
	select {
	case <-ctx.Done():
		return "", errors.New("interrupted")
	case err := <-finished:
		if err != nil {
			return "", fmt.Errorf("read the password: %w", err)
		}
	}

	// Remove the line ending that echo or an editor adds. Keep spaces, which may be part of the password.
	password := strings.TrimRight(string(charset.ToUTF8(input)), "\r\n")
	if strings.ContainsAny(password, "\r\n") || !utf8.ValidString(password) {
		return "", errors.New("the password must be one line of UTF-8 text, or nobody could type it")
	}
	return password, nil
}
