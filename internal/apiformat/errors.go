package apiformat

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"strconv"
	"strings"

	"keyward/internal/platform/config"
	"keyward/models"
)

type envelope struct {
	// Message and Errors are for the message style.
	Message string             `json:"message,omitempty"`
	Errors  models.FieldErrors `json:"errors,omitempty"`
	Error   errorBody          `json:"error"`
}

type errorBody struct {
	Code      models.Code        `json:"code"`
	Message   string             `json:"message"`
	RequestID string             `json:"request_id"`
	Fields    models.FieldErrors `json:"fields,omitempty"`
}

// problemDetails is RFC 9457's, with our own members after its.
type problemDetails struct {
	Type      string             `json:"type"`
	Title     string             `json:"title"`
	Status    int                `json:"status"`
	Detail    string             `json:"detail"`
	Code      models.Code        `json:"code"`
	RequestID string             `json:"request_id"`
	Fields    models.FieldErrors `json:"fields,omitempty"`
}

// CodeOf returns an error's code as callers know it.
func (f *Format) CodeOf(problem *models.Error) models.Code {
	renames, half := f.settings.Errors.Codes, models.Code("")
	if problem == f.ErrMissingKey {
		half = config.MissingKey
	} else if problem.Code == models.AuthenticationFailed {
		half = config.InvalidKey
	}
	return cmp.Or(renames[half], renames[problem.Code], problem.Code)
}

// Error sets the headers of an error response, and returns its body. With no style given, it has the settings'.
func (f *Format) Error(header http.Header, problem *models.Error, requestID string, style config.ErrorStyle) []byte {
	SetRetryAfter(header, problem)
	if problem.Code == models.AuthenticationFailed {
		header.Set("WWW-Authenticate", cmp.Or(f.challenge(), "Bearer")+` realm="api"`)
	}
	if problem.Allow != "" {
		header.Set("Allow", problem.Allow)
	}
	header.Set("Content-Type", "application/json")

	status, own := problem.Code.Status(), errorBody{f.CodeOf(problem), problem.Message, requestID, problem.Fields}
	var body any = envelope{Error: own}
	switch style = cmp.Or(style, f.settings.Errors.Style); {
	case style == config.Problem:
		header.Set("Content-Type", "application/problem+json")
		body = problemDetails{"about:blank", http.StatusText(status), status, own.Message, own.Code, requestID, own.Fields}
	case style == config.Message && status == http.StatusUnauthorized:
		body = envelope{Message: "Unauthenticated.", Error: own}
	case style == config.Message:
		body = envelope{Message: own.Message, Errors: own.Fields, Error: own}
	}
	text, _ := json.Marshal(body) // text and numbers cannot fail
	return append(text, '\n')
}

func (f *Format) challenge() string {
	for _, header := range f.KeyHeaders() {
		if header.Scheme != "" {
			return strings.TrimSpace(header.Scheme)
		}
	}
	return ""
}

// RetrySeconds returns how long a refusal lasts, rounded up so that waiting that long is enough.
func RetrySeconds(refusal *models.Error) int { return int(math.Ceil(refusal.RetryAfter.Seconds())) }

// SetRetryAfter tells the client that, if the refusal has an end.
func SetRetryAfter(header http.Header, refusal *models.Error) {
	if refusal.RetryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(RetrySeconds(refusal)))
	}
}
