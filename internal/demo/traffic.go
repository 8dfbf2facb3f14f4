package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"image"
	"image/png"
	"io"
	mathrand "math/rand/v2"
	"mime/multipart"
	"net/http"
	"strings"
	"time"

	"keyward/models"
)

// Run keeps calling the API, every few seconds, until ctx ends.
func (d *Demo) Run(ctx context.Context) {
	defer d.client.CloseIdleConnections()
	for ctx.Err() == nil {
		d.sendRandomRequest(ctx)
		// The pause keeps the present from dwarfing the history in the charts.
		select {
		case <-ctx.Done():
		case <-time.After(time.Duration(randomBelow(6_000)) * time.Millisecond):
		}
	}
}

func randomBelow(limit int) int {
	return mathrand.IntN(limit) //nolint:gosec // The number only varies the traffic.
}

func (d *Demo) sendRandomRequest(ctx context.Context) {
	if randomBelow(100) < 40 {
		d.sendCustomerRequest(ctx)
		return
	}
	// The range is one too wide, so that a few requests ask for a listing that does not exist.
	listing := fmt.Sprint("/listings/", 1+randomBelow(d.listings+1))
	roll := randomBelow(100)
	switch {
	case roll < 25:
		d.call(ctx, d.backend, "GET "+listing, "")
	case roll < 35:
		d.call(ctx, d.backend, "GET /listings?limit=10", "")
	case roll < 38:
		d.createListing(ctx)
	case roll < 42:
		details := fmt.Sprintf(`{"price": %d000, "bedrooms": %d}`, 200+randomBelow(700), 1+randomBelow(5))
		d.call(ctx, d.backend, "PATCH "+listing+"/sections/details", details)
	case roll < 44:
		d.call(ctx, d.backend, "PATCH "+listing+"/status", `{"status": "active"}`)
	case roll < 46:
		review := fmt.Sprintf(`{"listing_number": %d}`, 1+randomBelow(d.listings+1))
		d.call(ctx, d.backend, "POST /reviews", review)
	case roll < 47:
		d.upload(ctx)
	case roll < 60:
		d.call(ctx, d.mobile, "GET "+listing, "")
	case roll < 66:
		d.call(ctx, d.mobile, "GET /scheduling/availability", "")
	case roll < 69:
		d.call(ctx, d.oldMobile, "GET /listings?status=active&limit=5", "")
	case roll < 78:
		d.call(ctx, d.partner, "GET "+listing, "")
	case roll < 80:
		d.call(ctx, d.partner, "GET /users", "")
	case roll < 89:
		d.call(ctx, d.website, "GET /listings?limit=6", "", "Origin", "https://www.example.com")
	case roll < 98:
		d.call(ctx, d.sandbox, "GET /listings", "")
	default:
		d.call(ctx, d.retired, "GET /listings", "")
	}
}

var streets = []string{"Harbour View", "Mill Lane", "Orchard Road", "Station Street", "Quay Side"}

func (d *Demo) createListing(ctx context.Context) {
	street := streets[randomBelow(len(streets))]
	body := fmt.Sprintf(`{"address": "%d %s, Testville"}`, 1+randomBelow(200), street)
	if d.call(ctx, d.backend, "POST /listings", body) {
		d.listings++
	}
}

func (d *Demo) upload(ctx context.Context) {
	// Writes to a buffer do not fail.
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	_ = form.WriteField("listing_number", fmt.Sprint(1+randomBelow(d.listings+1)))
	file, _ := form.CreateFormFile("file", "front.png")
	_ = png.Encode(file, image.NewGray(image.Rect(0, 0, 64, 48)))
	_ = form.Close()
	d.call(ctx, d.backend, "POST /media/upload", body.String(), "Content-Type", form.FormDataContentType())
}

// call sends one request, and reports whether it succeeded.
// Some requests are meant to be refused, so that the pages show errors too.
// The optional header is a name and a value.
func (d *Demo) call(ctx context.Context, secret models.Secret, route, body string, header ...string) bool {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(ctx, method, d.app.PublicURL+"/api/v1"+path, strings.NewReader(body))
	if err != nil {
		return false
	}
	request.Header = http.Header{
		"X-Api-Key":       {secret.Reveal()},
		"Idempotency-Key": {rand.Text()},
		"User-Agent":      {"keyward-demo (sample traffic)"},
	}
	if len(header) == 2 {
		request.Header.Set(header[0], header[1])
	}
	response, err := d.client.Do(request)
	if err != nil {
		return false
	}
	defer func() { _ = response.Body.Close() }()
	_, err = io.Copy(io.Discard, response.Body)
	return err == nil && response.StatusCode < http.StatusBadRequest
}
