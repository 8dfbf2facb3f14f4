package e2e

import (
	"net/url"
	"strings"
	"testing"

	"keyward/internal/auth"
)

// refusesWeakPasswords posts weak passwords to a form, and then a good one.
func (c *client) refusesWeakPasswords(path string, values url.Values, field, email string) {
	c.server.tb.Helper()
	for weak, reason := range map[string]string{"password": "very common", strings.ToUpper(email): "is the e-mail address"} {
		values.Set(field, weak)
		r := c.post(path, values).want(422)
		_, help, _ := strings.Cut(string(r.body), `id="`+field+`-help"`)
		if !strings.Contains(help[:min(len(help), 600)], reason) {
			r.failf("want %q beside the field %s", reason, field)
		}
	}
	values.Set(field, password)
	c.post(path, values).want(303)
}

func TestEveryPageRefusesAWeakNewPassword(t *testing.T) {
	s := onSQLite(t)
	token, err := s.Auth.SetupToken(t.Context())
	check(t, err)
	owner := s.visitor()
	owner.refusesWeakPasswords(
		"/setup",
		form("token", token, "account_name", "Acme", "email", ownerEmail),
		"password",
		ownerEmail,
	)
	owner.refusesWeakPasswords(securityPage+"/password", form("current_password", password), "new_password", ownerEmail)
	const invited, stranger = "invited@example.com", "stranger@example.com"
	s.visitor().refusesWeakPasswords(owner.invite(invited, "auditor"), form(), "password", invited)

	s.Settings.Signup = true
	box := s.withMail(t)
	s.visitor().post("/forgot", form("email", ownerEmail)).want(303)
	s.visitor().refusesWeakPasswords(box.next(ownerEmail, "Reset"), form(), "password", ownerEmail)
	s.visitor().
		refusesWeakPasswords("/signup", form("account_name", "Startup", "email", stranger), "password", stranger)
}

func TestAWeakPasswordThatExistsStillSignsIn(t *testing.T) {
	s := onSQLite(t)
	member := auth.NewMember{Account: "Acme", Email: ownerEmail, Role: "owner", Password: "password"}
	_, err := s.Auth.CreateUser(t.Context(), member)
	check(t, err)
	s.visitor().post("/login", credentials(ownerEmail, "password")).want(303)
}
