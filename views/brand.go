package views

import (
	"cmp"
	"context"

	"keyward/models"
	"keyward/static"
)

// Brand is how the operator's service presents itself. Every field may be empty.
type Brand struct {
	Name, LogoURL, ThemeURL, SupportURL string
	// ReturnURL is the site that sent this browser through a portal link.
	ReturnURL string
	// SiteURL is the page of the operator's own site on which customers get their portal links.
	SiteURL string
}

type brandKey struct{}

// WithBrand returns a context in which pages are rendered with a brand.
func WithBrand(ctx context.Context, brand Brand) context.Context {
	return context.WithValue(ctx, brandKey{}, brand)
}

func brandOf(ctx context.Context) Brand {
	brand, _ := ctx.Value(brandKey{}).(Brand)
	brand.Name = cmp.Or(brand.Name, models.ProductName)
	return brand
}

func (b Brand) isOwn() bool { return b.Name != models.ProductName }

func (b Brand) icon() string { return cmp.Or(b.LogoURL, static.URL("icon.svg")) }

func (b Brand) backLabel() string {
	if b.isOwn() {
		return "Back to " + b.Name
	}
	return "Back to the site"
}

// actorName shows the service's own acts under the brand's name. The stored entries keep the product's name.
func actorName(ctx context.Context, id, name string) string {
	if id == models.SystemActor("").ID {
		return brandOf(ctx).Name
	}
	return name
}
