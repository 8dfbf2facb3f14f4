package config

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"keyward/models"
)

const maxLogoSize = 256 << 10

// Brand is how the operator's service presents itself to customers.
type Brand struct {
	Name       string `yaml:"name"`
	Logo       Path   `yaml:"logo"`
	Color      *Color `yaml:"color"`
	SupportURL string `yaml:"support_url"`
	ReturnURL  string `yaml:"return_url"`
}

// Title returns the name that pages and mail use.
func (b Brand) Title() string { return cmp.Or(b.Name, models.ProductName) }

func (b *Brand) check(reject func(name string, problem error)) {
	problems := models.FieldErrors{}
	if b.Name != "" {
		b.Name = problems.Line("name", b.Name, models.MaxNameLength)
	}
	if !strings.HasPrefix(b.SupportURL, "mailto:") {
		b.SupportURL = problems.WebAddress("support_url", b.SupportURL)
	}
	b.ReturnURL = problems.WebAddress("return_url", b.ReturnURL)
	for _, field := range []string{"name", "support_url", "return_url"} {
		if len(problems[field]) > 0 {
			reject("brand."+field, errors.New(problems[field][0]))
		}
	}
	if _, _, err := b.ReadLogo(); err != nil {
		reject("brand.logo", err)
	}
}

// ReadLogo returns the logo's bytes and media type. Both are empty if there is no logo.
func (b Brand) ReadLogo() (content []byte, mediaType string, err error) {
	if b.Logo == "" {
		return nil, "", nil
	}
	if path := string(b.Logo); strings.Contains(path, "http:/") || strings.Contains(path, "https:/") {
		return nil, "", errors.New("must be a file, because pages load nothing from another host; download the logo")
	}
	file, err := os.Open(string(b.Logo))
	if err != nil {
		return nil, "", err
	}
	content, err = io.ReadAll(io.LimitReader(file, maxLogoSize+1))
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, "", err
	}
	switch mediaType = http.DetectContentType(content); {
	case len(content) > maxLogoSize:
		return nil, "", fmt.Errorf("can be at most %d KiB", maxLogoSize>>10)
	case strings.HasPrefix(mediaType, "image/"):
		return content, mediaType, nil
	case bytes.Contains(content, []byte("<svg")):
		return content, "image/svg+xml", nil
	default:
		return nil, "", errors.New("must be an SVG, PNG, JPEG, GIF or WebP picture")
	}
}

// Color is a colour's red, green and blue.
type Color [3]uint8

// UnmarshalText reads "#0f766e" or "#07e", with or without the "#".
func (c *Color) UnmarshalText(text []byte) error {
	digits := bytes.TrimPrefix(text, []byte("#"))
	if len(digits) == 3 {
		digits = []byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]}
	}
	decoded, err := hex.DecodeString(string(digits))
	if err != nil || len(decoded) != len(c) {
		return errors.New(`expected a colour such as "#0f766e"`)
	}
	copy(c[:], decoded)
	return nil
}
