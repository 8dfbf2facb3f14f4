package main

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"
)

func TestSetOperator(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	setOperator := func(flags ...string) outcome {
		return sh.run("", append([]string{"admin", "set-operator", "--email", email}, flags...)...)
	}
	sh.run("", "admin", "set-operator", "--email", "nobody@example.com").want(1, "There is no user")
	setOperator().want(0, "is now an operator")
	setOperator().want(0, "is an operator already")

	server := sh.serve()
	browser := &http.Client{}
	browser.Jar, _ = cookiejar.New(nil)
	post := func(path string, form url.Values) int {
		request, err := http.NewRequestWithContext(
			t.Context(),
			http.MethodPost,
			server.url+path,
			strings.NewReader(form.Encode()),
		)
		if err != nil {
			t.Fatal(err)
		}
		response, err := browser.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		return response.StatusCode
	}
	post("/login", url.Values{"email": {email}, "password": {password}})
	post("/operator/service-tokens", url.Values{"name": {"Their laptop"}})

	setOperator("--revoke").want(0, "is no longer an operator", `"Their laptop"`, "still works", "--revoke-tokens")
	if status := post("/operator/service-tokens", url.Values{"name": {"Another"}}); status != http.StatusForbidden {
		t.Errorf("a revoked operator got status %d", status)
	}
	setOperator("--revoke", "--revoke-tokens").want(0, "is not an operator", `Revoked the service token "Their laptop"`)
	sh.run("", "admin", "service-token", "--name", "Their laptop", "--revoke").want(1, "There is no service token")
}
