package apiformat

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"keyward/models"
)

// A browser cannot set headers on a WebSocket, but it can offer subprotocols. With the prefix "acme-key.", it offers
// "acme-key.<key>" and "acme-key". A browser fails the handshake unless the response selects an offered subprotocol,
// and the key must not be sent back. So the second subprotocol, the marker, is there for the gateway to select.

const protocolHeader = "Sec-Websocket-Protocol"

var errKeyInProtocol = models.Errorf(models.BadRequest,
	"Send the key in a header. Only Keyward's gateway takes a key in a WebSocket subprotocol, "+
		"and this proxy would pass the key on to the API.")

// offeredProtocols returns a request's subprotocols. It returns nil if keys are not taken from subprotocols.
func (f *Format) offeredProtocols(request http.Header) (protocols []string) {
	if f.settings.Keys.WebSocketProtocol == "" {
		return nil
	}
	for _, line := range request[protocolHeader] {
		for item := range strings.SplitSeq(line, ",") {
			if protocol := strings.TrimSpace(item); protocol != "" {
				protocols = append(protocols, protocol)
			}
		}
	}
	return protocols
}

// keyInProtocols returns the first key among a request's subprotocols, or "".
func (f *Format) keyInProtocols(request http.Header) models.Secret {
	for _, protocol := range f.offeredProtocols(request) {
		key, found := strings.CutPrefix(protocol, string(f.settings.Keys.WebSocketProtocol))
		if !found || key == "" {
			continue
		}
		// An imported key can have characters that a subprotocol cannot, such as "/" and "=".
		if decoded, err := url.PathUnescape(key); err == nil {
			return models.Secret(decoded)
		}
		return models.Secret(key)
	}
	return ""
}

// removeOwnProtocols removes the keys and the marker from a request's subprotocols, and keeps the others in order.
func (f *Format) removeOwnProtocols(request http.Header) {
	offered := f.offeredProtocols(request)
	if len(offered) == 0 {
		return
	}
	prefix := f.settings.Keys.WebSocketProtocol
	kept := slices.DeleteFunc(offered, func(protocol string) bool {
		return protocol == prefix.Marker() || strings.HasPrefix(protocol, string(prefix))
	})
	delete(request, protocolHeader)
	if len(kept) > 0 {
		request.Set(protocolHeader, strings.Join(kept, ", "))
	}
}

// SelectProtocol selects the marker, if the client offered it and the upstream accepted a WebSocket
// without selecting a subprotocol.
func (f *Format) SelectProtocol(response, request http.Header) {
	if response["Sec-Websocket-Accept"] == nil || response.Get(protocolHeader) != "" {
		return
	}
	if marker := f.settings.Keys.WebSocketProtocol.Marker(); slices.Contains(f.offeredProtocols(request), marker) {
		response.Set(protocolHeader, marker)
	}
}

// RefuseKeyInProtocols is for forward-auth, where Keyward cannot remove a key from the subprotocols.
func (f *Format) RefuseKeyInProtocols(request http.Header) error {
	if f.keyInProtocols(request) != "" {
		return errKeyInProtocol
	}
	return nil
}
