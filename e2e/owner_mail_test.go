package e2e

import (
	"slices"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

// wantMail wants exactly these recipients to get one message each, with the subject and the text.
func (b *mailbox) wantMail(subject, text string, recipients ...string) {
	b.t.Helper()
	testenv.Eventually(b.t, "mail comes about "+subject, func() bool { return len(b.messages) >= len(recipients) })
	var got []string
	for range recipients {
		message := <-b.messages
		got = append(got, message.to)
		(&reply{tb: b.t, to: "mail", body: []byte(message.subject + "\n" + message.text)}).says(subject).says(text)
	}
	equal(b.t, "recipients", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(recipients)))
}

func TestOwnersGetMailWhenOwnersChange(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		const founder, developer = "founder@example.com", "developer@example.com"
		s.member("Acme", founder, "owner")
		s.member("Acme", developer, "developer")
		s.owner()
		s.outsider()
		box, owner := s.withMail(t), s.logIn(ownerEmail)
		role := membersPage + "/" + s.userID(developer) + "/role"

		owner.post(role, form("role", "auditor")).want(303)
		s.hasNoMail(t, box)
		owner.post(role, form("role", "owner")).want(303)
		box.wantMail("An owner was added", developer+" is now an owner", founder, ownerEmail)
		owner.post(role, form("role", "developer")).want(303)
		box.wantMail("An owner was removed", "Changed by: "+ownerEmail, founder, ownerEmail, developer)
		owner.post(membersPage+"/"+s.userID(founder)+"/remove", nil).want(303)
		box.wantMail("An owner was removed", founder+" is no longer an owner", founder, ownerEmail)

		owner.post(membersPage, form("email", newEmail, "role", "owner")).want(303)
		box.wantMail("", "invite", newEmail, ownerEmail)
		s.hasNoMail(t, box)
	})
}

func TestRemovingAnOperatorFromATeamSaysThatTheyAreStillOne(t *testing.T) {
	s := onSQLite(t)
	operator := s.operator()
	s.member("Acme", "second@example.com", "owner")
	operator.get(membersPage + "/" + s.userID("second@example.com") + "/remove").want(200).lacks("still an operator")

	owner, removal := s.logIn("second@example.com"), membersPage+"/"+s.userID(ownerEmail)+"/remove"
	owner.get(removal).says("is still an operator")
	owner.get(owner.post(removal, nil).want(303).header.Get("Location")).says("still an operator")
}

func TestOtherChangesCannotHideAnOwnersRemovalFromThem(t *testing.T) {
	s := onSQLite(t)
	const founder, accomplice = "founder@example.com", "accomplice@example.com"
	s.member("Acme", founder, "owner")
	s.member("Acme", accomplice, "owner")
	s.owner()
	box, owner := s.withMail(t), s.logIn(ownerEmail)
	for range 21 {
		for _, role := range []string{"auditor", "owner"} {
			owner.post(membersPage+"/"+s.userID(accomplice)+"/role", form("role", role)).want(303)
		}
	}
	owner.post(membersPage+"/"+s.userID(founder)+"/remove", nil).want(303)
	testenv.Eventually(t, "the founder is told", func() bool {
		for len(box.messages) > 0 {
			if got := <-box.messages; got.to == founder && strings.Contains(got.text, founder+" is no longer") {
				return true
			}
		}
		return false
	})
}
