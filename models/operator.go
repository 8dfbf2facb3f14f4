package models

// Match is one result of the operator's search.
type Match struct {
	Type                   MatchType
	ID, Name               string
	AccountID, AccountName string
}

// MatchType says what a search found.
type MatchType string

// The types.
const (
	MatchAccount    MatchType = "account"
	MatchUser       MatchType = "user"
	MatchInvitation MatchType = "invitation"
	MatchKey        MatchType = "key"
	MatchToken      MatchType = "token"
	MatchRequest    MatchType = "request"
)
