package config

import (
	"maps"
	"reflect"
	"slices"
)

// Reloaded returns the settings that a running server has after a reload.
// They are the running settings, with the wanted values of every setting that can change while it runs.
// needRestart names the other settings whose wanted value differs.
func Reloaded(running, wanted Settings) (next Settings, needRestart []string) {
	next = running
	next.Plans = wanted.Plans
	next.Brand = wanted.Brand
	next.PublicReference = wanted.PublicReference

	// Opening or closing the gateway's port, or the built-in API, needs a restart. Until then the whole
	// API stays as it is, so that the routes and credentials of one upstream are never used for another.
	hasGateway := running.Upstream != ""
	if hasGateway == (wanted.Upstream != "") && running.HasOwnAPI() == wanted.HasOwnAPI() {
		next.OwnAPI = wanted.OwnAPI
		next.GatewayListen = running.GatewayListen
		next.APIURL = running.APIURL
		next.BuiltinAPI = running.BuiltinAPI
	}

	// The certificate can change, but a port cannot switch between HTTP and HTTPS.
	if running.TLSCert != "" && wanted.TLSCert != "" {
		next.TLSCert = wanted.TLSCert
		next.TLSKey = wanted.TLSKey
	}
	return next, differences("", reflect.ValueOf(&next).Elem(), reflect.ValueOf(&wanted).Elem())
}

// differences returns the names of the settings that differ between two sections of the same type.
func differences(prefix string, first, second reflect.Value) (names []string) {
	firstFields := fieldsByName(first)
	secondFields := fieldsByName(second)
	for _, name := range slices.Sorted(maps.Keys(firstFields)) {
		a, b := firstFields[name], secondFields[name]
		switch {
		case isSection(a.Type()):
			names = append(names, differences(prefix+name+".", a, b)...)
		case !reflect.DeepEqual(a.Interface(), b.Interface()):
			names = append(names, prefix+name)
		}
	}
	return names
}

// isSection tells a group of settings, such as billing, from a single value that happens to be a struct.
func isSection(setting reflect.Type) bool {
	return setting.Kind() == reflect.Struct && setting.Field(0).Tag.Get("yaml") != ""
}
