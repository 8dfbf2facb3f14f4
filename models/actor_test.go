package models

import (
	"errors"
	"slices"
	"testing"
)

func TestPermissionsOfEachRole(t *testing.T) {
	developer := []Permission{ManageKeys, ManageWebhooks, CallAPI, ResetSandbox}
	visitingOwner := slices.Concat(developer, []Permission{Pay, ManageAccount, SeeBilling})
	all := slices.Concat(visitingOwner, []Permission{ManageMembers})
	for name, test := range map[string]struct {
		actor Actor
		may   []Permission
	}{
		"owner":                   {Actor{Role: Owner}, all},
		"visiting owner":          {Actor{Role: Owner, Visitor: true}, visitingOwner},
		"developer":               {Actor{Role: Developer}, developer},
		"auditor":                 {Actor{Role: Auditor}, nil},
		"operator without a role": {Actor{Operator: true}, nil},
	} {
		for _, permission := range all {
			err := test.actor.Require(permission)
			if allowed := err == nil; allowed != slices.Contains(test.may, permission) {
				t.Errorf("%s, %q: got %v", name, permission, err)
			}
		}
	}
}

func TestWhomAnAccountAdmits(t *testing.T) {
	strict := Account{RequireSecondFactor: true}
	for name, test := range map[string]struct {
		account Account
		user    *User
		want    error
	}{
		"a user":                  {Account{}, &User{}, nil},
		"a key, while suspended":  {Account{SuspendedAt: &testNow}, nil, ErrSuspended},
		"a key needs no factor":   {strict, nil, nil},
		"a user without a factor": {strict, &User{}, ErrSecondFactorRequired},
		"a user with a factor":    {strict, &User{TOTPSecret: []byte{1}}, nil},
		"a visitor":               {strict, &User{VisitorOf: "acct_1"}, ErrVisitorHasNoSecondFactor},
	} {
		if got := test.account.Admits(test.user); !errors.Is(got, test.want) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}
