package mail

import (
	netmail "net/mail"
	"strings"

	"keyward/internal/platform/config"
)

// WithBrand signs every message with the brand, and gives the sender the brand's name if it has none.
// Call it before the Mailer is used.
func (m *Mailer) WithBrand(brand config.Brand) *Mailer {
	if m == nil || (brand.Name == "" && brand.SupportURL == "") {
		return m
	}
	m.signature = "\n-- \n" + brand.Title() + "\n"
	if brand.SupportURL != "" {
		m.signature += "Support: " + strings.TrimPrefix(brand.SupportURL, "mailto:") + "\n"
	}
	if sender, err := netmail.ParseAddress(string(m.options.From)); err == nil && sender.Name == "" {
		sender.Name = brand.Name
		m.options.From = config.Sender(sender.String())
	}
	return m
}
