package api

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
)

func TestDecode(t *testing.T) {
	for body, want := range map[string]string{
		``:               "",
		`{"name": "a"}`:  "",
		`null`:           "must be a JSON object",
		`[]`:             "must be a JSON object",
		`{"name"`:        "not valid JSON",
		`{"title": "a"}`: `no field "title" here. Use name.`,
		`{"name": 1}`:    "Expected a string in the field name",

		strings.Repeat("[", maxDepth+1):                         "at most 64 levels",
		`{"name": "\"` + strings.Repeat("[", maxDepth+1) + `"}`: "",
	} {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(body))
		c, _ := handlers.Begin(echo.New().NewContext(request, httptest.NewRecorder()))
		var input struct {
			Name string `json:"name"`
		}
		got := ""
		if err := decode(c, &input); err != nil {
			got = err.Error()
		}
		if (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}
