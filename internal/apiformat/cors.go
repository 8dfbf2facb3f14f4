package apiformat

import (
	"net/http"
	"slices"
	"strings"

	"keyward/internal/platform/config"
)

func (f *Format) allows(request http.Header) bool {
	origin := request.Get("Origin")
	return origin != "" && (slices.Contains(f.settings.CORSOrigins, config.CORSOrigin(origin)) || slices.Contains(f.settings.CORSOrigins, "*"))
}

// Preflight returns the method that a browser asks leave for, if the request is a preflight from an allowed origin.
func (f *Format) Preflight(method string, request http.Header) string {
	if method != http.MethodOptions || !f.allows(request) {
		return ""
	}
	return request.Get("Access-Control-Request-Method")
}

// SetCORS lets pages of the allowed origins read a response, in place of what an upstream said.
// It never allows credentials, so no other site can act with the dashboard's cookie.
func (f *Format) SetCORS(response http.Header, method string, request http.Header) {
	if len(f.settings.CORSOrigins) == 0 {
		return
	}
	for name := range response {
		if strings.HasPrefix(name, "Access-Control-") {
			delete(response, name)
		}
	}
	if !slices.Contains(response["Vary"], "Origin") {
		response.Add("Vary", "Origin")
	}
	if !f.allows(request) {
		return
	}
	response.Set("Access-Control-Allow-Origin", request.Get("Origin"))
	response.Set("Access-Control-Expose-Headers", "*")
	if wanted := f.Preflight(method, request); wanted != "" {
		response.Set("Access-Control-Allow-Methods", wanted)
		response["Access-Control-Allow-Headers"] = request["Access-Control-Request-Headers"]
		response.Set("Access-Control-Max-Age", "600")
	}
}
