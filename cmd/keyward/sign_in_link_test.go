package main

import (
	"net/http"
	"regexp"
	"testing"

	"keyward/internal/testenv"
)

func TestASignInLinkWorksWhileTheRequiredProviderIsDown(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	sh.run("", "admin", "sign-in-link", "--email", email).want(0, "Put the server's address before this path")
	server := sh.with("KEYWARD_OIDC_ALLOWED_DOMAINS=example.com, @Example.org").
		serve("--oidc-required", "--oidc-issuer", "http://"+testenv.Address(t), "--oidc-client-id", "keyward")
	server.must(403, "POST", "/session", "", `{"email": "`+email+`", "password": "`+password+`"}`)

	sh.run("", "admin", "sign-in-link", "--email", "nobody@example.com").want(1, "There is no user")
	printed := sh.run("", "admin", "sign-in-link", "--email", " Owner@Example.com").want(0, server.url+"/login/link/")
	link := regexp.MustCompile(`http\S+`).FindString(printed.output)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, link, nil)
	must(t, err)
	response, err := server.client.Do(request)
	must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("the link answered %s", response.Status)
	}
}
