package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/net/http/httpguts"

	"keyward/internal/platform/charset"
	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

// ValuePart is a piece of a header's value. Only one of its fields is set.
type ValuePart struct {
	Text     string
	Variable string
	File     Path
}

var (
	// A reference is ${…}, with or without its closing brace. The escape $${ is matched so that it is skipped.
	referenceForm = regexp.MustCompile(`\$\$\{|\$\{[^}]*\}?`)
	variableForm  = regexp.MustCompile(`^\$\{([A-Za-z_]\w*)\}$`)
	fileForm      = regexp.MustCompile(`^\$\{file:\s*([^{\s][^{]*?)\s*\}$`)
)

// parseValue splits a value into text, ${NAME} and ${file:PATH}. Any other dollar sign is text.
func parseValue(value, folder string) (parts []ValuePart, err error) {
	if !httpguts.ValidHeaderFieldValue(value) {
		return nil, errors.New("the value must be one line of text")
	}
	textStart := 0
	for _, span := range referenceForm.FindAllStringIndex(value, -1) {
		part, err := parseReference(value[span[0]:span[1]], folder)
		if err != nil {
			return nil, err
		}
		parts = append(parts, ValuePart{Text: value[textStart:span[0]]}, part)
		textStart = span[1]
	}
	return append(parts, ValuePart{Text: value[textStart:]}), nil
}

func parseReference(reference, folder string) (part ValuePart, err error) {
	if reference == "$${" {
		return ValuePart{Text: "${"}, nil
	}
	if match := variableForm.FindStringSubmatch(reference); match != nil {
		return ValuePart{Variable: match[1]}, nil
	}
	match := fileForm.FindStringSubmatch(reference)
	if match == nil {
		return part, errors.New("expected ${NAME} or ${file:PATH}; write $${ for the two characters ${")
	}
	err = part.File.UnmarshalText([]byte(match[1]))
	if !filepath.IsAbs(string(part.File)) {
		part.File = Path(filepath.Join(folder, string(part.File)))
	}
	return part, err
}

// maxHeaderValue is more than most servers accept in all of a request's headers.
const maxHeaderValue = 64 << 10

func resolveValue(parts []ValuePart) (string, error) {
	var value strings.Builder
	for _, part := range parts {
		text, err := part.resolve()
		if err != nil {
			return "", err
		}
		value.WriteString(text)
	}
	if value.Len() > maxHeaderValue {
		return "", fmt.Errorf("the value is longer than %s", Size(maxHeaderValue))
	}
	return value.String(), nil
}

func (p ValuePart) resolve() (string, error) {
	switch {
	case p.Variable != "":
		text, isSet := os.LookupEnv(p.Variable)
		if !isSet {
			return "", fmt.Errorf("the environment variable %s is not set", p.Variable)
		}
		return cleanSecret(text, "the environment variable "+p.Variable)
	case p.File != "":
		content, err := yamlfile.Read(string(p.File), maxFileSize)
		if err != nil {
			return "", fmt.Errorf("cannot read its file: %w", err)
		}
		return cleanSecret(string(charset.Decode(content)), "the file "+string(p.File))
	default:
		return p.Text, nil
	}
}

// cleanSecret removes the line ending that editors and `echo` add. An empty secret is refused,
// because an upstream that got the same empty secret could admit anyone.
func cleanSecret(text, source string) (string, error) {
	text = models.Trim(text)
	if text == "" {
		return "", fmt.Errorf("%s is empty", source)
	}
	if !httpguts.ValidHeaderFieldValue(text) {
		return "", fmt.Errorf("%s must hold one line of text", source)
	}
	return text, nil
}
