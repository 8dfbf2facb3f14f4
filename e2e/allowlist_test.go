package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"keyward/internal/accounts"
)

const accountPage = "/settings/account"

func TestAllowlists(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner, browser := s.owner(), s.logIn(ownerEmail)
		k := owner.mintWith(
			object{
				"name":        "Pinned",
				"allowed_ips": []string{" 198.51.100.77/24", "2001:DB8::/32", "::ffff:203.0.113.7", "203.0.113.7"},
			},
		)
		owner.get(k.path).has("allowed_ips", []string{"198.51.100.0/24", "2001:db8::/32", "203.0.113.7"})
		for address, status := range map[string]int{
			"198.51.100.255": 200, "2001:db8:1::9": 200, "203.0.113.7": 200, "::ffff:203.0.113.7": 200, "1.1.1.1, 203.0.113.7": 200,
			"198.51.101.0": 403, "2001:db9::1": 403, "203.0.113.7, 203.0.113.8": 403, "unknown": 403,
		} {
			k.from(address).get(listingsPath).want(status)
		}

		browser.post(accountPage, url.Values{"allowed_ips": {"203.0.113.7,\r\n 192.0.2.1; 192.0.2.2 "}}).want(303)
		k.from("203.0.113.7").get(listingsPath).want(200)
		k.from("198.51.100.1").
			get(listingsPath).
			refused(403, "ip_not_allowed").
			says("198.51.100.1").
			says("the account's allowlist")
		k.from("192.0.2.1").get(summaryPath).refused(403, "ip_not_allowed").says("this key's allowlist")
		owner.get(listingsPath).refused(403, "ip_not_allowed")
		owner.get(summaryPath).want(200)

		s.setTerms(accounts.OperatorChanges{Plan: "growth"})
		k.from("192.0.2.9").get(listingsPath).want(403) // a downgrade opens nothing
		browser.post(accountPage, url.Values{"allowed_ips": {"192.0.2.9"}}).want(422).says("need the Enterprise plan")
		browser.post(accountPage, url.Values{"allowed_ips": {""}}).want(303)
		owner.patch(k.path, object{"allowed_ips": nil}).want(200).has("allowed_ips", []any{})
		k.from("192.0.2.9").get(listingsPath).want(200)
	}, behindProxy)
}

func TestAClaimedAddressIsNotBelieved(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mintWith(object{"name": "Pinned", "allowed_ips": []string{"203.0.113.7"}})
	k.from("203.0.113.7").
		with("X-Real-IP", "203.0.113.7").
		with("Forwarded", "for=203.0.113.7").
		get(listingsPath).
		refused(403, "ip_not_allowed").
		says("127.0.0.1")
}

func TestBadAllowlistsAreNamed(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	for _, entry := range []string{"", " , ", "example.com", "203.0.113.256", "203.0.113.0/33", "203.0.113.*", "fe80::1%eth0", "010.0.0.1"} {
		owner.post("/api/v1/keys", object{"name": "Bad", "allowed_ips": []string{entry}}).
			invalid("allowed_ips").
			says(strings.Trim(entry, " ,"))
	}
	var entries []string
	for i := range 101 {
		entries = append(entries, fmt.Sprint("203.0.113.", i))
	}
	owner.post("/api/v1/keys", object{"name": "Long", "allowed_ips": entries}).
		invalid("allowed_ips").
		says("at most 100")
	owner.mintWith(object{"name": "Full", "allowed_ips": entries[:100]})
	s.member("Acme", "developer@example.com", "developer")
	s.logIn("developer@example.com").post(accountPage, url.Values{"allowed_ips": {"192.0.2.1"}}).want(403)
}
