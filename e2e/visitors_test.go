package e2e

import (
	"net/url"
	"testing"
	"time"
)

const visitorEmail = "visitor@example.com"

// portalLink returns the path of a new link into the account Globex.
func (c *client) portalLink(email, role string) string {
	link, err := url.Parse(
		c.post(portalLinksPath, object{"external_id": "cus_7", "account_name": "Globex", "email": email, "role": role}).
			want(201).
			text("url"),
	)
	check(c.server.tb, err)
	return link.Path
}

// enterPortal returns the browser of a visitor who has just opened a new link.
func (c *client) enterPortal(email, role string) *client {
	browser := c.server.visitor()
	browser.get(c.portalLink(email, role)).want(303)
	return browser
}

func TestAVisitorsRoleChangesWhenANewLinkIsIssued(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		admin := s.service(true)
		visitor, olderLink := admin.enterPortal(visitorEmail, "owner"), admin.portalLink(visitorEmail, "owner")
		colleague := admin.enterPortal("colleague@example.com", "owner")
		visitor.mint()

		admin.portalLink(visitorEmail, "auditor")
		visitor.post("/api/v1/keys", object{"name": "More"}).refused(403, "forbidden")
		visitor.get(olderLink).want(303)
		visitor.post("/api/v1/keys", object{"name": "More"}).refused(403, "forbidden")
		visitor.get("/api/v1/audit?action=member.role_changed").has("data.*.details.after.role", []string{"auditor"})
		colleague.mint()
	})
}

func TestTheOperatorRemovesAVisitor(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		// The user with the visitor's address, in another account, is somebody else.
		namesake := s.member("Acme", visitorEmail, "owner")
		box, admin := s.withMail(t), s.service(true)
		visitor, unusedLink := admin.enterPortal(visitorEmail, "owner"), admin.portalLink(visitorEmail, "owner")
		k, visitors := visitor.mint(), adminAccountsPath+"/"+s.accountID("Globex")+"/visitors"
		s.exec(
			"INSERT INTO notices (id, account_id, recipient, subject, text, attempts, due_at) VALUES ('ntc_1', ?, ?, 'Waiting', '', 1, ?)",
			s.accountID("Globex"),
			visitorEmail,
			s.clock.Now().Add(time.Hour),
		)

		admin.delete(visitors).invalid("email")
		admin.delete(adminAccountsPath+"/"+s.accountID("Acme")+"/visitors?email="+visitorEmail).
			refused(404, "not_found")
		admin.delete(visitors + "?email=Visitor@Example.com").want(204)
		admin.delete(visitors+"?email="+visitorEmail).refused(404, "not_found")

		visitor.get("/api/v1/keys").want(401)
		s.visitor().get(unusedLink).want(410)
		s.stranger().post(leaksPath, object{"key": k.secret}).want(202)
		s.hasNoMail(t, box)
		namesake.get("/api/v1/keys").want(200)

		neverOpened := admin.portalLink(newEmail, "developer")
		admin.delete(visitors + "?email=" + newEmail).want(204)
		s.visitor().get(neverOpened).want(410)

		admin.enterPortal(visitorEmail, "developer").get("/api/v1/keys").want(200)
	})
}
