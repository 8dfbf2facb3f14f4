package web

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
)

func TestTheAccountWithTheMostUnreadBytesLosesItsOldestResponse(t *testing.T) {
	content := make([]byte, 32<<20) // This is far more than a connection buffers.
	for _, protocol := range []string{"HTTP/1.1", "HTTP/2.0"} {
		unread := newUnreadResponses(3 * len(content))
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = unread.count(w, r.URL.RawQuery).Write(content)
		}))
		server.EnableHTTP2 = protocol == "HTTP/2.0"
		server.StartTLS()
		defer server.Close()

		var responses []*http.Response
		for _, account := range []string{"modest", "greedy", "greedy", "greedy", "late"} {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"?"+account, nil)
			if err != nil {
				t.Fatal(err)
			}
			response, err := server.Client().Do(request) //nolint:bodyclose // The loop below closes it.
			if err != nil || response.Proto != protocol {
				t.Fatalf("over %s: got %v, %v", protocol, response, err)
			}
			responses = append(responses, response) //nolint:bodyclose // The loop below closes it.
		}
		var whole []bool
		for _, response := range responses {
			_, err := io.Copy(io.Discard, response.Body)
			whole = append(whole, err == nil)
			_ = response.Body.Close()
		}
		if want := []bool{true, false, false, true, true}; !slices.Equal(whole, want) {
			t.Errorf("over %s, the responses that arrived whole are %v, want %v", protocol, whole, want)
		}
		server.Close() // This waits for the handlers.
		if unread.total != 0 || len(unread.byAccount) != 0 {
			t.Errorf("over %s, %d bytes are still counted: %v", protocol, unread.total, unread.byAccount)
		}
	}
}
