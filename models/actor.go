package models

import (
	"context"
	"slices"
)

// Role decides what a member may do in an account.
type Role string

// The roles.
const (
	Owner     Role = "owner"
	Developer Role = "developer"
	Auditor   Role = "auditor"
)

// Roles lists the roles.
var Roles = []Role{Owner, Developer, Auditor}

// Permission is something that only some roles may do. Its text ends the
// sentence "Your role cannot …". Every role may read keys' metadata and the audit trail.
type Permission string

// The permissions.
const (
	ManageKeys     Permission = "create, change, rotate or revoke keys"
	ManageWebhooks Permission = "see or change webhooks"
	Pay            Permission = "see or change how the account pays"
	CallAPI        Permission = "call the API"
	ResetSandbox   Permission = "reset the sandbox"
	ManageAccount  Permission = "change the account's settings"
	ManageMembers  Permission = "invite, change or remove members"
	ExportOrDelete Permission = "export or delete the account"
	SeeBilling     Permission = "read the account's transactions, or hold a key that can"
)

var rolesWithPermission = map[Permission][]Role{
	ManageKeys:     {Owner, Developer},
	ManageWebhooks: {Owner, Developer},
	Pay:            {Owner},
	CallAPI:        {Owner, Developer},
	ResetSandbox:   {Owner, Developer},
	ManageAccount:  {Owner},
	ManageMembers:  {Owner},
	ExportOrDelete: {Owner},
	SeeBilling:     {Owner},
}

// Actor says who performs an action, in which account and from which IP address. Services take an Actor
// as an argument, so that no query can forget the account.
type Actor struct {
	ID        string
	Name      string
	AccountID string
	Role      Role
	IP        string
	// Operator is true if the actor runs this service, whatever the actor's role in the account.
	Operator bool
	// Visitor is true if the actor came through a portal link.
	Visitor   bool
	SessionID string
	// Authority checks the actor's credential again. It is nil for commands and background jobs.
	Authority Authority
	// StaleSignIn is true in a browser whose user has not signed in recently. It is never true for a bearer token.
	StaleSignIn bool
}

// Authority is the credential that a request was admitted with.
type Authority interface {
	// Reauthorize returns a refusal if the session or token, the membership or the role has changed
	// since the request was admitted.
	Reauthorize(ctx context.Context) error
}

// ErrStaleSignIn refuses a sensitive change in a browser that may have been left signed in.
var ErrStaleSignIn = Errorf(Forbidden,
	"This change needs a sign-in within the last 15 minutes. Sign in again, then repeat it.")

// RequireRecentSignIn returns a refusal if the actor is in a browser and has not signed in recently.
func (a Actor) RequireRecentSignIn() error {
	if a.StaleSignIn {
		return ErrStaleSignIn
	}
	return nil
}

// CommandActor is an operator who runs a command on the server.
func CommandActor(accountID string) Actor {
	return Actor{ID: "admin", Name: "Admin command", AccountID: accountID, Role: Owner, Operator: true}
}

// SystemActor is Keyward itself. It is the actor of events that no person caused, such as a key's expiry.
func SystemActor(accountID string) Actor {
	return Actor{ID: "system", Name: "Keyward", AccountID: accountID, Role: Owner}
}

// StrangerActor is an anonymous client that failed to sign in or reported a leak.
func StrangerActor(ip string) Actor {
	return Actor{ID: "anonymous", Name: "Someone not signed in", IP: ip}
}

// RequireOperator returns a refusal unless the actor runs the service.
func (a Actor) RequireOperator() error {
	if !a.Operator {
		return Errorf(Forbidden, "Only the operator of this service may do this.")
	}
	return nil
}

// InCustomer returns the operator as an actor in a customer's account, where they have an owner's permissions.
// It returns a refusal if the actor is not an operator.
func (a Actor) InCustomer(accountID string) (Actor, error) {
	if err := a.RequireOperator(); err != nil {
		return Actor{}, err
	}
	a.AccountID = accountID
	a.Role = Owner
	return a, nil
}

// May reports whether the actor's role has the permission.
func (a Actor) May(permission Permission) bool {
	// A visitor who could invite members could create a user, and so keep access after the
	// operator stops sending portal links.
	if a.Visitor && permission == ManageMembers {
		return false
	}
	return slices.Contains(rolesWithPermission[permission], a.Role)
}

// Require returns a refusal unless the actor's role has the permission.
func (a Actor) Require(permission Permission) error {
	switch {
	case a.May(permission):
		return nil
	case slices.Contains(rolesWithPermission[permission], a.Role):
		return ErrOnlyVisiting
	default:
		return Errorf(Forbidden, "Your role, %s, cannot %s. Ask an owner of this account.", a.Role, permission)
	}
}
