package views

import (
	"fmt"
	"testing"
)

func TestScopesAreGroupedByResourceWhereverTheVerbStands(t *testing.T) {
	var scopes []Scope
	for _, name := range []string{"admin", "read", "read:pets", "store:read", "store:write", "write:pets"} {
		scopes = append(scopes, Scope{Name: name})
	}
	var got [][]string
	for i, group := range byResource(scopes) {
		got = append(got, nil)
		for _, scope := range group {
			got[i] = append(got[i], scope.Name)
		}
	}
	if want := "[[admin] [read:pets write:pets] [read] [store:read store:write]]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}
