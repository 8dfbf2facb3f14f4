package e2e

import (
	"errors"
	"io"
	"net/http"
	"testing"

	"keyward/models"
)

func TestASlowExportHoldsUpItsAccountAndUserButNotTheOperator(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	c := s.addGlobex()
	s.member(c.id, partnerEmail, "owner")
	s.member("Initech", globexOwner, "owner")
	s.member("Initech", newEmail, "owner")
	exportAs := func(email, account string) *reply {
		return s.logIn(email).post(dataPage(s.accountID(account))+"/export", nil)
	}

	// The export waits at its first write, because only one byte of that is read.
	reader, writer := io.Pipe()
	slow := models.Actor{ID: s.userID(globexOwner), AccountID: c.id, Role: models.Owner}
	ended := make(chan error)
	go func() { ended <- s.Exports.Write(t.Context(), slow, writer) }()
	_, err := reader.Read(make([]byte, 1))
	check(t, err)

	exportAs(partnerEmail, "Globex").want(429).says("still running")
	exportAs(globexOwner, "Initech").want(429)
	exportAs(newEmail, "Initech").unzip()
	c.admin.post(c.path+"/export", nil).unzip()

	check(t, reader.Close())
	equal(t, "the export broke off", errors.Is(<-ended, io.ErrClosedPipe), true)
	exportAs(globexOwner, "Globex").unzip()
}

func TestAnExportStopsWhenItsReadersAccessEnds(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	c := s.addGlobex("listings:write", "media:write")
	s.member(c.id, partnerEmail, "owner")
	c.key.post(listingsPath, object{"address": "1 Main Street"}).want(201)
	// The file is far larger than what a connection buffers.
	file := append(picture(), make([]byte, 19<<20)...)
	c.key.upload(1, "large.png", file).want(201)

	owner := s.logIn(globexOwner)
	browser := http.Client{Transport: transport, Jar: owner.jar}
	response, err := browser.Do(owner.request("POST", dataPage(c.id)+"/export", nil))
	check(t, err)
	defer response.Body.Close()
	equal(t, "the status", response.StatusCode, 200)
	s.logIn(partnerEmail).post(membersPage+"/"+s.userID(globexOwner)+"/role", form("role", "developer")).want(303)
	received, err := io.Copy(io.Discard, response.Body)
	equal(t, "the whole file was sent", received >= int64(len(file)), false)
	equal(t, "the download broke off", errors.Is(err, io.ErrUnexpectedEOF), true)
}
