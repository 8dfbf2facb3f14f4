package mail

import (
	netmail "net/mail"
	"strings"

	"keyward/internal/platform/config"
)

// letterhead is the sender of every message, and the text that ends it.
type letterhead struct{ from, signature string }

// SetBrand signs later messages with the brand, and gives the sender the brand's name if it has none.
// It may be called while mail is being sent, and on a nil Mailer.
func (m *Mailer) SetBrand(brand config.Brand) {
	if m == nil {
		return
	}
	next := letterhead{from: string(m.options.From)}
	if brand.Name != "" || brand.SupportURL != "" {
		next.signature = "\n-- \n" + brand.Title() + "\n"
	}
	if brand.SupportURL != "" {
		next.signature += "Support: " + strings.TrimPrefix(brand.SupportURL, "mailto:") + "\n"
	}
	if sender, err := netmail.ParseAddress(next.from); err == nil && sender.Name == "" && brand.Name != "" {
		sender.Name = brand.Name
		next.from = sender.String()
	}
	m.branded.Store(&next)
}

func (m *Mailer) letterhead() letterhead {
	if branded := m.branded.Load(); branded != nil {
		return *branded
	}
	return letterhead{from: string(m.options.From)}
}
