package operator

import (
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// MatchesPerType is the most results of one type that a search returns.
	MatchesPerType = 20
	// maxSearchLength leaves room for a long imported key.
	maxSearchLength = 1_000
	// shortestEmailPart keeps a letter or two from matching nearly every address.
	shortestEmailPart = 3
)

// Search finds accounts, members, invitations, keys, personal tokens, requests and deleted accounts, in that order.
// text must not be a whole secret. Use SearchSecret for that.
func (s *Service) Search(ctx context.Context, actor models.Actor, text string) (matches []models.Match, err error) {
	text, err = checkSearch(actor, text)
	text = SearchTerm(text)
	if err != nil || utf8.RuneCountInString(text) > models.MaxNameLength && !strings.Contains(text, "@") {
		return nil, err
	}
	finders := []func(context.Context, string) ([]models.Match, error){
		s.findAccounts, s.findUsers, s.findInvitations, s.findKeys, s.findTokens, s.findRequest, s.findDeleted,
	}
	for _, find := range finders {
		found, err := find(ctx, text)
		if err != nil {
			return nil, err
		}
		matches = append(matches, found...)
	}
	return matches, nil
}

// SearchSecret finds the key or personal token of a whole secret. A key is found even if it no longer works.
func (s *Service) SearchSecret(ctx context.Context, actor models.Actor, text string) ([]models.Match, error) {
	text, err := checkSearch(actor, text)
	if err != nil {
		return nil, err
	}
	// People paste the whole header, as in "Authorization: Bearer sk_live_…".
	words := strings.Fields(text)
	secret := models.Secret(strings.Trim(words[len(words)-1], `"'`))
	if !secret.IsKey() {
		return scan(s.tokens(ctx).Where("token_hash = ?", models.HashOf(secret.Reveal())), models.MatchToken)
	}
	stored, err := s.Locator.Locate(ctx, secret)
	if err != nil || stored == nil {
		return nil, err
	}
	return scan(s.keys(ctx).Where("found.id = ?", stored.KeyID), models.MatchKey)
}

func checkSearch(actor models.Actor, text string) (string, error) {
	if err := actor.RequireOperator(); err != nil {
		return "", err
	}
	text = models.Trim(text)
	switch {
	case text == "":
		return "", models.Invalid("q", "Enter an account, an e-mail address, a key or a request id.")
	case len(text) > maxSearchLength || !models.Storable(text):
		return "", models.Invalid("q", "A search must be text of at most %d characters.", maxSearchLength)
	}
	return text, nil
}

// from starts a query of a table whose rows belong to accounts. The table gets the alias "found".
func (s *Service) from(ctx context.Context, table, id, name string) *gorm.DB {
	return s.DB.Read(ctx).Table(table + " AS found").
		Joins("JOIN accounts ON accounts.id = found.account_id AND accounts.deleted_at IS NULL").
		Select(id + " AS id, " + name + " AS name, accounts.id AS account_id, accounts.name AS account_name")
}

func (s *Service) keys(ctx context.Context) *gorm.DB {
	return s.from(ctx, "api_keys", "found.id", "found.name")
}

func (s *Service) tokens(ctx context.Context) *gorm.DB {
	return s.from(ctx, "personal_tokens", "found.id", "users.email").Joins("JOIN users ON users.id = found.user_id")
}

func scan(query *gorm.DB, kind models.MatchType) (matches []models.Match, err error) {
	err = query.Limit(MatchesPerType).Scan(&matches).Error
	for i := range matches {
		matches[i].Type = kind
	}
	return matches, err
}

// exactFirst orders a query so that the limit on results never cuts off an exact match.
func exactFirst(condition string, values ...any) clause.OrderBy {
	order := "CASE WHEN " + condition + " THEN 0 ELSE 1 END, accounts.id DESC"
	return clause.OrderBy{Expression: gorm.Expr(order, values...)}
}

func (s *Service) findAccounts(ctx context.Context, text string) ([]models.Match, error) {
	if utf8.RuneCountInString(text) > models.MaxNameLength {
		return nil, nil // Only an e-mail address can be this long.
	}
	query := s.DB.Read(ctx).Table("accounts").Where("deleted_at IS NULL").
		Select("id, name, id AS account_id, name AS account_name")
	query, err := database.Search(query, text)
	if err != nil {
		return nil, err
	}
	return scan(query.Order(exactFirst("external_id = ? OR name = ?", text, text)), models.MatchAccount)
}

func (s *Service) findDeleted(ctx context.Context, text string) ([]models.Match, error) {
	if utf8.RuneCountInString(text) > models.MaxNameLength {
		return nil, nil
	}
	query := s.DB.Read(ctx).Table("deleted_accounts").Select("account_id AS id, name, account_id, name AS account_name")
	query, err := database.Search(query, text)
	if err != nil {
		return nil, err
	}
	return scan(query.Order("deleted_at DESC"), models.MatchDeletedAccount)
}

func (s *Service) findUsers(ctx context.Context, text string) ([]models.Match, error) {
	email := models.NormalizeEmail(text)
	if len(email) < shortestEmailPart {
		return nil, nil
	}
	// The subquery makes both databases scan the users once, and join only the users that match.
	const matching = "found.user_id IN (SELECT id FROM users WHERE id = ? OR email LIKE ? ESCAPE '!')"
	query := s.from(ctx, "memberships", "users.id", "users.email").Joins("JOIN users ON users.id = found.user_id").
		Where(matching, idIn(text, "user"), database.Containing(email))
	return scan(query.Order(exactFirst("users.email = ?", email)), models.MatchUser)
}

func (s *Service) findInvitations(ctx context.Context, text string) ([]models.Match, error) {
	query := s.from(ctx, "tickets", "found.id", "found.email").
		Where("found.email = ? AND kind = ?", models.NormalizeEmail(text), models.Invitation).
		Where("ended = '' AND expires_at > ?", s.Clock.Now())
	return scan(query, models.MatchInvitation)
}

func (s *Service) findKeys(ctx context.Context, text string) ([]models.Match, error) {
	if id := idIn(text, "key"); id != "" {
		return scan(s.keys(ctx).Where("found.id = ?", id), models.MatchKey)
	}
	prefix, last4 := models.SplitDisplayed(text)
	if prefix == "" {
		return nil, nil // Many imported keys have no prefix.
	}
	current := s.keys(ctx).Where("prefix = ?", prefix)
	if last4 != "" {
		current = current.Where("last4 = ?", last4)
	}
	matches, err := scan(current, models.MatchKey)
	if err != nil || len(matches) > 0 {
		return matches, err
	}
	// The last four characters of an earlier secret are not stored.
	return scan(s.keys(ctx).Where("previous_prefix = ? AND previous_prefix <> ''", prefix), models.MatchKey)
}

func (s *Service) findTokens(ctx context.Context, text string) ([]models.Match, error) {
	prefix, _ := models.SplitDisplayed(text)
	starts := []string{"tok_", models.TokenPrefixes[models.Live], models.TokenPrefixes[models.Test]}
	if !slices.ContainsFunc(starts, func(start string) bool { return strings.HasPrefix(prefix, start) }) {
		return nil, nil
	}
	return scan(s.tokens(ctx).Where("found.id = ? OR prefix = ?", idIn(text, "tok"), prefix), models.MatchToken)
}

func (s *Service) findRequest(ctx context.Context, text string) ([]models.Match, error) {
	id := idIn(text, "req")
	if id == "" {
		return nil, nil
	}
	row, err := s.Log.Locate(ctx, id)
	if err != nil || row == nil {
		return nil, err
	}
	// A deleted account's rows stay in the log until they expire, but nothing shows them.
	var account models.Account
	err = s.DB.Read(ctx).Select("id", "name").Limit(1).Find(&account, "id = ?", row.AccountID).Error
	if err != nil || account.ID == "" {
		return nil, err
	}
	return []models.Match{{
		Type:        models.MatchRequest,
		ID:          id,
		Name:        row.Method + " " + row.Path,
		AccountID:   row.AccountID,
		AccountName: account.Name,
	}}, nil
}

// idIn returns text as an id of that kind, or "" if it is not one.
func idIn(text, kind string) string {
	problems := models.FieldErrors{}
	if id := problems.ID("q", text, kind); len(problems) == 0 {
		return id
	}
	return ""
}
