package keys

import (
	"context"
	"slices"
	"strings"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// DefaultScope is what a key gets when its maker names no scopes.
const DefaultScope = "listings:read"

// Minted is a key with its new secret, which is not stored and cannot be had again.
type Minted struct {
	Key    *models.Key
	Secret models.Secret
}

// RepeatError says that a form was sent before, and made or rotated this key then.
type RepeatError struct{ KeyID string }

func (e *RepeatError) Error() string { return "this form was already sent, for " + e.KeyID }

// New is a request for a key.
type New struct {
	Input
	Environment string `json:"environment"`
	// SubmissionID, if given, makes at most one key however often it is sent.
	SubmissionID string `json:"-"`
}

// Create mints a key.
func (s *Service) Create(ctx context.Context, actor models.Actor, input New) (Minted, error) {
	if err := actor.Require(models.ManageKeys); err != nil {
		return Minted{}, err
	}
	key := &models.Key{KeyPass: models.KeyPass{AccountID: actor.AccountID, Environment: models.Live}, CreatedBy: actor.ID}
	if strings.EqualFold(models.Trim(input.Environment), string(models.Test)) {
		key.Environment = models.Test
	}
	minted, err := s.newSecret(key.Environment)
	if err != nil {
		return Minted{}, err
	}

	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if err := claimSubmission(tx, key, input.SubmissionID); err != nil {
			return err
		}
		now := s.Clock.Now()
		key.ID, key.CreatedAt = models.NewID("key"), now
		if err := s.fill(tx.Account(), key, input, now); err != nil {
			return err
		}
		if err := s.MayHold(actor, key.Scopes...); err != nil {
			return err
		}
		if err := s.checkRoomForKey(tx, actor); err != nil {
			return err
		}
		minted.giveTo(key)
		SetDerivedColumns(key, now)
		if err := tx.Create(key).Error; err != nil {
			return err
		}
		if err := tx.Create(&minted.row).Error; err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionKeyCreated, key, nil)
	})
	if err != nil {
		return Minted{}, err
	}
	return Minted{Key: key, Secret: minted.secret}, nil
}

// fill gives a new key what was asked for, and the defaults for what was not.
func (s *Service) fill(account *models.Account, key *models.Key, input New, now time.Time) error {
	problems := models.FieldErrors{}
	if input.Environment != "" {
		key.Environment = models.Choose(problems, "environment", input.Environment, models.Live, models.Test)
	}
	input.Name.Set, input.Scopes.Set = true, true
	if input.Scopes.Value == nil && slices.Contains(s.Catalog.ScopeNames(), DefaultScope) {
		input.Scopes.Value = []string{DefaultScope}
	}
	s.applyTerms(problems, account, key, input.Input, now)
	return problems.Err()
}

func claimSubmission(tx *database.Tx, key *models.Key, submissionID string) error {
	if submissionID == "" {
		return nil
	}
	submissionID = models.Shorten(submissionID, models.MaxNameLength)
	var earlier models.Key
	if err := tx.Limit(1).Find(&earlier, "account_id = ? AND submission_id = ?", key.AccountID, submissionID).Error; err != nil {
		return err
	}
	if earlier.ID != "" {
		return &RepeatError{KeyID: earlier.ID}
	}
	key.SubmissionID = &submissionID
	return nil
}
