package web

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/labstack/echo/v4"
)

func TestThePageThatHasWaitedLongestIsBrokenOff(t *testing.T) {
	content := make([]byte, 32<<20) // This is far more than a connection buffers.
	readers := &slowReaders{most: 2}
	router := echo.New()
	router.GET("/", func(c echo.Context) error {
		return c.Blob(http.StatusOK, c.QueryParam("type"), content)
	}, readers.limit)
	server := httptest.NewServer(router)
	defer server.Close()

	var responses []*http.Response
	for _, contentType := range []string{"application/zip", "text/html", "text/html", "text/html"} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"?type="+contentType, nil)
		if err != nil {
			t.Fatal(err)
		}
		response, err := server.Client().Do(request) //nolint:bodyclose // The loop below closes it.
		if err != nil {
			t.Fatal(err)
		}
		responses = append(responses, response) //nolint:bodyclose // The loop below closes it.
	}
	var whole []bool
	for _, response := range responses {
		_, err := io.Copy(io.Discard, response.Body)
		whole = append(whole, err == nil)
		_ = response.Body.Close()
	}
	if want := []bool{true, false, true, true}; !slices.Equal(whole, want) {
		t.Errorf("the responses that arrived whole are %v, want %v", whole, want)
	}
	server.Close() // This waits for the handlers.
	if left := readers.sending.Len(); left != 0 {
		t.Errorf("%d pages are still counted", left)
	}
}
