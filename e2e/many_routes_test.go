package e2e

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"
)

func TestTheTrafficOfManyRoutesHasSmallPages(t *testing.T) {
	const routes = 250
	var paths strings.Builder
	for i := range routes {
		fmt.Fprintf(&paths, "  /old%d: {get: {tags: [chat], deprecated: true}}\n", i)
	}
	s := openChatAPI(t, paths.String())
	for i := range routes {
		s.key.get(fmt.Sprintf("/v1/old%d", i)).want(200)
	}
	s.exec("UPDATE users SET operator = ?", true)
	browser := s.logIn(ownerEmail)
	equal(t, "routes in analytics", browser.countOnAllPages("/manage/developer/analytics", "routes", `/v1/old\d+<`), routes)

	called, next := 0, regexp.MustCompile(`href="([^"]+)" rel="next"`)
	for path := "/operator/deprecated-routes"; path != ""; {
		page := string(browser.get(path).want(200).body)
		if len(page) > 300_000 {
			t.Errorf("%s has %d bytes", path, len(page))
		}
		called += strings.Count(page, "access-log?key_id="+s.key.id)
		path = ""
		if link := next.FindStringSubmatch(page); link != nil {
			path = html.UnescapeString(link[1])
		}
	}
	equal(t, "callers of deprecated routes", called, routes)
}
