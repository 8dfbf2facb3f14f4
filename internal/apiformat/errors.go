package apiformat

import (
	"cmp"
	"encoding/json"
	"math"
	"net/http"
	"strconv"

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

// problemDetails has the members that RFC 9457 defines, followed by Keyward's own members.
type problemDetails struct {
	Type      string             `json:"type"`
	Title     string             `json:"title"`
	Status    int                `json:"status"`
	Detail    string             `json:"detail"`
	Code      models.Code        `json:"code"`
	RequestID string             `json:"request_id"`
	Fields    models.FieldErrors `json:"fields,omitempty"`
}

// CodeOf returns an error's code as callers see it, after the renames in the settings.
func (f *Format) CodeOf(problem *models.Error) models.Code {
	// The two cases of authentication_failed can be renamed separately.
	var specific models.Code
	if problem == f.ErrMissingKey {
		specific = config.MissingKey
	} else if problem.Code == models.AuthenticationFailed {
		specific = config.InvalidKey
	}
	renames := f.settings.Errors.Codes
	return cmp.Or(renames[specific], renames[problem.Code], problem.Code)
}

// Error sets the headers of an error response, and returns its body.
// An empty style means the style in the settings.
func (f *Format) Error(header http.Header, problem *models.Error, requestID string, style config.ErrorStyle) []byte {
	SetRetryAfter(header, problem)
	if problem.Allow != "" {
		header.Set("Allow", problem.Allow)
	}
	header.Set("Content-Type", "application/json")

	status := problem.Code.Status()
	own := errorBody{
		Code:      f.CodeOf(problem),
		Message:   problem.Message,
		RequestID: requestID,
		Fields:    problem.Fields,
	}
	style = cmp.Or(style, f.settings.Errors.Style)
	var body any = envelope{Error: own}
	switch {
	case style == config.Problem:
		header.Set("Content-Type", "application/problem+json")
		body = problemDetails{
			Type:      "about:blank",
			Title:     http.StatusText(status),
			Status:    status,
			Detail:    own.Message,
			Code:      own.Code,
			RequestID: requestID,
			Fields:    own.Fields,
		}
	case style == config.Message && status == http.StatusUnauthorized:
		body = envelope{Message: "Unauthenticated.", Error: own}
	case style == config.Message:
		body = envelope{Message: own.Message, Errors: own.Fields, Error: own}
	}
	text, _ := json.Marshal(body) // Encoding strings and numbers cannot fail.
	return append(text, '\n')
}

// RetrySeconds returns how long a refusal lasts, rounded up so that waiting that long is enough.
func RetrySeconds(refusal *models.Error) int { return int(math.Ceil(refusal.RetryAfter.Seconds())) }

// SetRetryAfter sets the Retry-After header, if the refusal ends at a known time.
func SetRetryAfter(header http.Header, refusal *models.Error) {
	if refusal.RetryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(RetrySeconds(refusal)))
	}
}
