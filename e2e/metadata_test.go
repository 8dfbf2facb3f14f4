package e2e

import (
	"encoding/base64"
	"strings"
	"testing"

	"keyward/models"
)

func TestMetadataReachesTheAPIAndOnlyTheOperatorSetsIt(t *testing.T) {
	inBothShops(t, "", func(t *testing.T, s *shop) {
		token := s.serviceToken("Backend", true)
		admin := s.stranger().with("Authorization", "Bearer "+token)
		account := adminAccountsPath + "/" + s.accountID("Acme")
		keyPath := account + "/keys/" + s.key.id
		proxy := s.stranger().with("X-Keyward-Token", token).with("X-API-Key", s.key.secret).
			with("X-Original-Method", "GET").with("X-Original-URI", "/orders")
		wantMetadata := func(want string) {
			t.Helper()
			encoded := base64.RawURLEncoding.EncodeToString([]byte(want))
			s.key.with("X-Keyward-Metadata", "forged").get("/orders").want(200)
			equal(t, "the upstream's header", s.upstream.last().Get("X-Keyward-Metadata"), encoded)
			if want == "" {
				want, encoded = "null", "-"
			}
			proxy.get("/auth/check/nginx").want(200).hasHeader("X-Keyward-Metadata", encoded)
			admin.post("/api/v1/verify", object{"key": s.key.secret}).says(`"metadata":` + want)
		}
		wantMetadata("")
		admin.patch(account, `{"metadata": {"tier": "gold", "id": 9007199254740993, "city": "Zürich"}}`).
			has("metadata.tier", "gold")
		wantMetadata(`{"city":"Zürich","id":9007199254740993,"tier":"gold"}`)
		admin.patch(keyPath, object{"metadata": object{"tier": "trial"}}).has("metadata.tier", "trial")
		admin.patch(account, object{"plan": "growth"}).has("metadata.tier", "gold")

		s.owner.patch(s.key.path, object{"metadata": nil}).refused(403, "forbidden")
		s.owner.post("/api/v1/keys", object{"name": "Mine", "scopes": []string{"orders"}, "metadata": object{"tier": "gold"}}).want(403)
		s.owner.patch(s.key.path, object{"name": "Renamed"}).want(200).lacks("trial")
		s.owner.rotate(s.key, nil)
		s.owner.get("/api/v1/audit").says(`"metadata":"sha256:`).lacks("trial").lacks("Zürich")
		wantMetadata(`{"city":"Zürich","id":9007199254740993,"tier":"trial"}`)

		largest := object{"a": strings.Repeat("<", models.MaxMetadataSize-len(`{"a":""}`))}
		admin.patch(account, `{"metadata": {"a": "`+largest["a"].(string)+`"}}`).has("metadata", largest)
		admin.patch(account, `{"metadata": {"a": "`+strings.Repeat(`\u00e9`, 1000)+`"}}`).has("metadata.a", strings.Repeat("é", 1000))
		for _, bad := range []any{object{"ab": strings.Repeat("x", 2040)}, []int{1}, "text", object{"key": s.key.secret}} {
			admin.patch(account, object{"metadata": bad}).invalid("metadata")
			admin.patch(keyPath, object{"metadata": bad}).invalid("metadata")
		}

		_, err := s.Accounts.GrantOperator(t.Context(), models.CommandActor(""), ownerEmail)
		check(t, err)
		browser, page := s.logIn(ownerEmail), customersPage+"/"+s.accountID("Acme")
		browser.post(page, form("metadata", "{tier: gold}")).want(422).says("{tier: gold}")
		browser.post(page, form("metadata", " ")).want(303)
		browser.get(page + "/keys/" + s.key.id + "/metadata").says("trial")
		browser.post(page+"/keys/"+s.key.id+"/metadata", form("metadata", "{\r\n \"seats\": 3\r\n}")).want(303)
		wantMetadata(`{"seats":3}`)
	})
}
