package apiformat

import (
	"net/http"
	"slices"
	"strings"

	"keyward/internal/platform/config"
)

func (f *Format) allowsOrigin(request http.Header) bool {
	origin := config.CORSOrigin(request.Get("Origin"))
	if origin == "" {
		return false
	}
	allowed := f.settings.CORSOrigins
	return slices.Contains(allowed, origin) || slices.Contains(allowed, "*")
}

// Preflight returns the method that a browser asks permission to use.
// It returns "" unless the request is a CORS preflight from an allowed origin.
func (f *Format) Preflight(method string, request http.Header) string {
	if method != http.MethodOptions || !f.allowsOrigin(request) {
		return ""
	}
	return request.Get("Access-Control-Request-Method")
}

// SetCORS lets pages of the allowed origins read a response. It replaces the upstream's CORS headers.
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
	if !f.allowsOrigin(request) {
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
