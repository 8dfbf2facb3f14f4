package models

import (
	"net/url"
	"regexp"
)

// ProductName is the name that customers see unless the operator sets a brand.
const ProductName = "Keyward"

const maxWebAddressLength = 1_000

// webHost excludes the characters that would end a source in a Content-Security-Policy.
var webHost = regexp.MustCompile(`^([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d+)?$`)

// WebAddress checks an optional http or https URL that a browser will be sent to.
func (f FieldErrors) WebAddress(field, text string) string {
	if text = Trim(text); text == "" {
		return ""
	}
	address, err := url.Parse(text)
	isWeb := err == nil && (address.Scheme == "http" || address.Scheme == "https")
	if !isWeb || address.User != nil || !webHost.MatchString(address.Host) || !Storable(text) {
		f.Add(field, "Enter a whole URL, such as https://www.example.com/account.")
		return ""
	}
	if text = address.String(); len(text) > maxWebAddressLength {
		f.Add(field, "A URL can have at most %d characters.", maxWebAddressLength)
	}
	return text
}
