package models

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Code names a kind of error for programs. Codes are part of the public API.
type Code string

// The error codes.
const (
	BadRequest           Code = "bad_request"
	AuthenticationFailed Code = "authentication_failed"
	HTTPSRequired        Code = "https_required"
	AccountSuspended     Code = "account_suspended"
	WrongEnvironment     Code = "wrong_environment"
	InsufficientScope    Code = "insufficient_scope"
	SessionRequired      Code = "session_required"
	Forbidden            Code = "forbidden"
	NotFound             Code = "not_found"
	MethodNotAllowed     Code = "method_not_allowed"
	Conflict             Code = "conflict"
	Gone                 Code = "gone"
	PayloadTooLarge      Code = "payload_too_large"
	ValidationFailed     Code = "validation_failed"
	RateLimitExceeded    Code = "rate_limit_exceeded"
	IPNotAllowed         Code = "ip_not_allowed"
	QuotaExhausted       Code = "quota_exhausted"
	InsufficientCredits  Code = "insufficient_credits"
	KeyBudgetExhausted   Code = "key_budget_exhausted"
	IdempotencyMissing   Code = "idempotency.missing"
	IdempotencyInvalid   Code = "idempotency.invalid"
	IdempotencyConflict  Code = "idempotency_key_conflict"
	IdempotencyRunning   Code = "idempotency_key_in_progress"
	HeadersTooLarge      Code = "headers_too_large"
	InternalError        Code = "internal_error"
	UpstreamUnreachable  Code = "upstream_unreachable"
	Unavailable          Code = "unavailable"
	UpstreamTimeout      Code = "upstream_timeout"
)

var statuses = map[Code]int{
	BadRequest:           http.StatusBadRequest,
	IdempotencyMissing:   http.StatusBadRequest,
	IdempotencyInvalid:   http.StatusBadRequest,
	AuthenticationFailed: http.StatusUnauthorized,
	QuotaExhausted:       http.StatusPaymentRequired,
	InsufficientCredits:  http.StatusPaymentRequired,
	KeyBudgetExhausted:   http.StatusPaymentRequired,
	HTTPSRequired:        http.StatusForbidden,
	AccountSuspended:     http.StatusForbidden,
	WrongEnvironment:     http.StatusForbidden,
	IPNotAllowed:         http.StatusForbidden,
	InsufficientScope:    http.StatusForbidden,
	SessionRequired:      http.StatusForbidden,
	Forbidden:            http.StatusForbidden,
	NotFound:             http.StatusNotFound,
	MethodNotAllowed:     http.StatusMethodNotAllowed,
	Conflict:             http.StatusConflict,
	IdempotencyConflict:  http.StatusConflict,
	IdempotencyRunning:   http.StatusConflict,
	Gone:                 http.StatusGone,
	PayloadTooLarge:      http.StatusRequestEntityTooLarge,
	ValidationFailed:     http.StatusUnprocessableEntity,
	RateLimitExceeded:    http.StatusTooManyRequests,
	HeadersTooLarge:      http.StatusRequestHeaderFieldsTooLarge,
	InternalError:        http.StatusInternalServerError,
	UpstreamUnreachable:  http.StatusBadGateway,
	Unavailable:          http.StatusServiceUnavailable,
	UpstreamTimeout:      http.StatusGatewayTimeout,
}

// Codes lists the codes, sorted.
func Codes() []Code { return slices.Sorted(maps.Keys(statuses)) }

// Status returns the HTTP status that goes with the code.
func (c Code) Status() int { return cmp.Or(statuses[c], http.StatusInternalServerError) }

// Error is a failure whose message may be shown to the person who caused it.
// Any other error is internal: it is logged and never shown.
type Error struct {
	Code       Code
	Message    string
	Fields     FieldErrors
	RetryAfter time.Duration
	// Allow lists the allowed methods, if Code is MethodNotAllowed.
	Allow string
	// Scopes lists all the scopes that the request needs, if Code is InsufficientScope.
	Scopes []string
}

// ErrBodyBroken is the error for a request whose client stopped sending the body.
var ErrBodyBroken = Errorf(BadRequest, "The body did not arrive whole.")

// NothingAt is the error for a path that has no route.
func NothingAt(path string) *Error { return Errorf(NotFound, "There is nothing at %s.", Quote(path)) }

// WrongMethod is the error for a path whose routes have other methods.
func WrongMethod(method, allowed string) *Error {
	problem := Errorf(MethodNotAllowed, "This address does not take %s. It takes %s.", Shorten(method, 20), allowed)
	problem.Allow = allowed
	return problem
}

// Throttled is the error for too many of something, such as "invitations".
func Throttled(what string, wait time.Duration) error {
	minutes := math.Ceil(wait.Minutes())
	return Errorf(RateLimitExceeded, "Too many %s. Try again in %.0f min.", what, minutes).RetryIn(wait)
}

// Errorf returns an Error. Messages may quote input, so secrets in them are masked.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: MaskSecrets(fmt.Sprintf(format, args...))}
}

func (e *Error) Error() string { return e.Message }

// RetryIn notes how long the caller should wait before trying again.
func (e *Error) RetryIn(wait time.Duration) *Error {
	e.RetryAfter = wait
	return e
}

// HasCode reports whether err is an Error with that code.
func HasCode(err error, code Code) bool {
	coded, ok := errors.AsType[*Error](err)
	return ok && coded.Code == code
}

// FieldErrors collects what is wrong with an input, by field name.
type FieldErrors map[string][]string

// Add notes one problem with a field.
func (f FieldErrors) Add(field, format string, args ...any) {
	field = MaskSecrets(field)
	f[field] = append(f[field], MaskSecrets(fmt.Sprintf(format, args...)))
}

// Err returns a validation error that lists every problem, or nil if there is none.
func (f FieldErrors) Err() error {
	if len(f) == 0 {
		return nil
	}
	var sentences []string
	for _, field := range slices.Sorted(maps.Keys(f)) {
		sentences = append(sentences, f[field]...)
	}
	return &Error{Code: ValidationFailed, Message: strings.Join(sentences, " "), Fields: f}
}

// Invalid returns a validation error about one field.
func Invalid(field, format string, args ...any) error {
	problems := FieldErrors{}
	problems.Add(field, format, args...)
	return problems.Err()
}
