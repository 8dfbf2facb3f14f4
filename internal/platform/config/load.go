package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"keyward/models"
)

// Load starts with the defaults, applies the settings file that flags.Config names, and then applies the flags.
// given lists the flags that were actually set, such as "data-dir".
// The error reports every mistake, not only the first.
func Load(flags Settings, given []string) (Settings, error) {
	settings := Default()
	file := fileReader{path: string(flags.Config)}
	if file.path != "" {
		file.read(&settings)
	}
	from := fieldsByName(reflect.ValueOf(&flags).Elem())
	for name, field := range fieldsByName(reflect.ValueOf(&settings).Elem()) {
		if slices.Contains(given, strings.ReplaceAll(name, "_", "-")) {
			field.Set(from[name])
			delete(file.lines, name)
		}
	}
	paystack := &settings.Billing.Paystack
	paystack.SecretKey = cmp.Or(models.Trim(flags.PaystackSecretKey), paystack.SecretKey)
	settings.Gateway.addHeaderFlags(flags.UpstreamHeader, file.reject)
	settings.check(file.reject)
	settings.checkACME(file.reject)
	if _, inFile := file.lines["listen"]; settings.ACMEEmail != "" && !inFile && !slices.Contains(given, "listen") {
		settings.Listen = httpsAddress
	}
	settings.Billing.Paystack.check(file.reject)
	settings.Brand.check(file.reject)
	settings.SignIn.check(file.reject)
	settings.AbuseLimits.check(file.reject)
	settings.OwnAPI.check(file.reject)
	settings.Format.check(file.reject)
	checkPlans(settings.Plans, file.reject)
	for i := range settings.Routes {
		name := itemName("routes", i)
		settings.Routes[i].Place = fmt.Sprintf("%s, line %d: %s", file.path, file.lines[name], name)
	}
	return settings, errors.Join(file.problems...)
}

// check applies the rules that a value's own type cannot enforce.
func (s *Settings) check(reject func(name string, problem error)) {
	if s.TLSCert != "" && s.TLSKey == "" {
		reject("tls_cert", errors.New("needs tls_key too"))
	}
	if s.TLSKey != "" && s.TLSCert == "" {
		reject("tls_key", errors.New("needs tls_cert too"))
	}
	// An operator could write 0 to mean "forever", but 0 would delete the whole log.
	if time.Duration(s.AccessLogRetention) < time.Hour {
		reject("access_log_retention", errors.New("must be 1h or more; for ten years, write 3650d"))
	}
}

// fieldsByName returns a struct's settings under their names in the file.
func fieldsByName(section reflect.Value) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	for _, field := range reflect.VisibleFields(section.Type()) {
		if name := field.Tag.Get("yaml"); !field.Anonymous && name != "-" {
			fields[name] = section.FieldByIndex(field.Index)
		}
	}
	return fields
}
