package keys

import (
	"context"
	"slices"
	"strings"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// DefaultScope is the scope of a new key whose request names no scopes.
const DefaultScope = "listings:read"

// Minted is a key with its new secret. The secret is not stored, so it can be shown only once.
type Minted struct {
	Key    *models.Key
	Secret models.Secret
}

// RepeatError means that the same form was submitted before, and already created or rotated this key.
type RepeatError struct{ KeyID string }

func (e *RepeatError) Error() string { return "this form was already sent, for " + e.KeyID }

// New is a request for a key.
type New struct {
	Input
	Environment string `json:"environment"`
	// SubmissionID, if set, identifies a form. Submitting the form again does not create a second key.
	SubmissionID string `json:"-"`
}

// Create creates a key and its first secret.
func (s *Service) Create(ctx context.Context, actor models.Actor, input New) (Minted, error) {
	if err := actor.Require(models.ManageKeys); err != nil {
		return Minted{}, err
	}
	key := &models.Key{
		KeyPass:   models.KeyPass{AccountID: actor.AccountID, Environment: models.Live},
		CreatedBy: actor.ID,
	}
	if strings.EqualFold(models.Trim(input.Environment), string(models.Test)) {
		key.Environment = models.Test
	}
	generated, err := s.newSecret(key.Environment)
	if err != nil {
		return Minted{}, err
	}

	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if err := claimSubmission(tx, key, input.SubmissionID); err != nil {
			return err
		}
		now := s.Clock.Now()
		key.ID = models.NewID("key")
		key.CreatedAt = now
		if err := s.fillNewKey(actor, tx.Account(), key, input, now); err != nil {
			return err
		}
		if err := s.MayHold(actor, key.Scopes...); err != nil {
			return err
		}
		if err := s.checkRoomForKey(tx, actor); err != nil {
			return err
		}
		generated.assignTo(key)
		SetDerivedColumns(key, now)
		if err := tx.Create(key).Error; err != nil {
			return err
		}
		if err := tx.Create(&generated.row).Error; err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionKeyCreated, key, nil)
	})
	if err != nil {
		return Minted{}, err
	}
	return Minted{Key: key, Secret: generated.secret}, nil
}

// fillNewKey validates the request and copies it to a new key, with defaults for the missing fields.
func (s *Service) fillNewKey(
	actor models.Actor, account *models.Account, key *models.Key, input New, now time.Time,
) error {
	problems := models.FieldErrors{}
	if input.Environment != "" {
		key.Environment = models.Choose(problems, "environment", input.Environment, models.Live, models.Test)
	}
	// The name and the scopes are required, so they are validated even if the request leaves them out.
	input.Name.Set = true
	input.Scopes.Set = true
	if input.Scopes.Value == nil && slices.Contains(s.Catalog.ScopeNames(), DefaultScope) {
		input.Scopes.Value = []string{DefaultScope}
	}
	if err := s.applyInput(problems, actor, account, key, input.Input, now); err != nil {
		return err
	}
	return problems.Err()
}

// claimSubmission sets the key's submission id, or returns a RepeatError if an earlier key has that id.
func claimSubmission(tx *database.Tx, key *models.Key, submissionID string) error {
	if submissionID == "" {
		return nil
	}
	submissionID = models.Shorten(submissionID, models.MaxNameLength)
	var earlier models.Key
	err := tx.Limit(1).Find(&earlier, "account_id = ? AND submission_id = ?", key.AccountID, submissionID).Error
	if err != nil {
		return err
	}
	if earlier.ID != "" {
		return &RepeatError{KeyID: earlier.ID}
	}
	key.SubmissionID = &submissionID
	return nil
}
