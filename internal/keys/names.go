package keys

import (
	"context"
	"maps"
	"slices"
	"strings"

	"keyward/models"
)

// Names returns the names of some of the account's keys, by their ids.
func (s *Service) Names(ctx context.Context, actor models.Actor, ids ...string) (map[string]string, error) {
	var found []struct{ ID, Name string }
	err := s.DB.Read(ctx).Model(&models.Key{}).Select("id", "name").
		Where("account_id = ? AND id IN ?", actor.AccountID, ids).Scan(&found).Error
	names := map[string]string{}
	for _, key := range found {
		names[key.ID] = key.Name
	}
	return names, err
}

// Creators returns who created the keys, by the values of their CreatedBy.
// A user is named by their e-mail address, also after they have left the account.
func (s *Service) Creators(ctx context.Context, keys []models.Key) (map[string]string, error) {
	names := map[string]string{}
	for i := range keys {
		names[keys[i].CreatedBy] = "The operator" // A service token or a command created the key.
		if strings.HasPrefix(keys[i].CreatedBy, "user_") {
			names[keys[i].CreatedBy] = "A deleted user" // This stays only if the user is not found.
		}
	}
	var users []models.User
	err := s.DB.Read(ctx).Select("id", "email").Find(&users, "id IN ?", slices.Collect(maps.Keys(names))).Error
	for i := range users {
		names[users[i].ID] = users[i].Email
	}
	return names, err
}

// TokenUses returns the last use of each personal token, by its id. Uses are recorded as those of keys are.
func (s *Service) TokenUses(ctx context.Context, tokens []models.PersonalToken) (map[string]models.KeyUse, error) {
	asKeys := make([]models.Key, len(tokens))
	for i := range tokens {
		asKeys[i].KeyPass = models.KeyPass{ID: tokens[i].ID, Generation: TokenGeneration}
	}
	err := s.Uses.attach(ctx, asKeys)
	uses := map[string]models.KeyUse{}
	for i := range asKeys {
		uses[asKeys[i].ID] = asKeys[i].KeyUse
	}
	return uses, err
}

// TokenGeneration is the generation under which the uses of a personal token are recorded.
const TokenGeneration = 1
