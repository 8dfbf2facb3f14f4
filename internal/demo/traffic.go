package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"image"
	"image/png"
	"io"
	"math"
	mathrand "math/rand/v2"
	"mime/multipart"
	"net/http"
	"strings"
	"time"

	"keyward/models"
)

// Run keeps calling the API, a few times a second, until ctx ends.
func (d *Demo) Run(ctx context.Context) {
	defer d.client.CloseIdleConnections()
	for range 20 {
		d.createListing(ctx)
	}
	for began, sent := time.Now(), 0; ctx.Err() == nil; sent++ {
		d.act(ctx)
		if sent > 200 { // the first ones go at once, so that no page is empty
			swell := 1 + 0.6*math.Sin(time.Since(began).Minutes())
			time.Sleep(time.Duration(float64(pick(400)) * swell * float64(time.Millisecond)))
		}
	}
}

func pick(below int) int { return mathrand.IntN(below) } //nolint:gosec // it only varies the traffic

func (d *Demo) act(ctx context.Context) {
	listing := fmt.Sprint("/listings/", 1+pick(d.listings+1)) // now and then, one that does not exist
	switch roll := pick(100); {
	case roll < 25:
		d.call(ctx, d.backend, "GET "+listing, "")
	case roll < 35:
		d.call(ctx, d.backend, "GET /listings?limit=10", "")
	case roll < 38:
		d.createListing(ctx)
	case roll < 42:
		d.call(ctx, d.backend, "PATCH "+listing+"/sections/details", fmt.Sprintf(`{"price": %d000, "bedrooms": %d}`, 200+pick(700), 1+pick(5)))
	case roll < 44:
		d.call(ctx, d.backend, "PATCH "+listing+"/status", `{"status": "active"}`)
	case roll < 46:
		d.call(ctx, d.backend, "POST /reviews", fmt.Sprintf(`{"listing_number": %d}`, 1+pick(d.listings+1)))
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
	if d.call(ctx, d.backend, "POST /listings", fmt.Sprintf(`{"address": "%d %s, Testville"}`, 1+pick(200), streets[pick(len(streets))])) {
		d.listings++
	}
}

func (d *Demo) upload(ctx context.Context) {
	// Writes to a buffer do not fail.
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	_ = form.WriteField("listing_number", fmt.Sprint(1+pick(d.listings+1)))
	file, _ := form.CreateFormFile("file", "front.png")
	_ = png.Encode(file, image.NewGray(image.Rect(0, 0, 64, 48)))
	_ = form.Close()
	d.call(ctx, d.backend, "POST /media/upload", body.String(), "Content-Type", form.FormDataContentType())
}

// call reports whether the request succeeded. Refusals are part of the show.
func (d *Demo) call(ctx context.Context, secret models.Secret, route, body string, header ...string) bool {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(ctx, method, d.url+"/api/v1"+path, strings.NewReader(body))
	if err != nil {
		return false
	}
	request.Header = http.Header{"X-Api-Key": {secret.Reveal()}, "Idempotency-Key": {rand.Text()}, "User-Agent": {"keyward-demo"}}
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
