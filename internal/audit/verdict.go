package audit

import (
	"context"
	"errors"
	"time"

	"keyward/models"
)

// Checking signatures is slow, so the audit page does not check all of a long trail on every view.
const (
	minCachedLength   = 200
	recheckAfter      = 10 * time.Minute
	maxCachedVerdicts = 1_000
)

// checkpoint is how far a trail has been verified.
type checkpoint struct {
	Verifier
	// at is when the trail was last checked from its first entry.
	at time.Time
	// broken is the first invalid entry, or nil if none was found.
	broken *BreakError
}

func (t *Trail) firstCheckpoint() checkpoint {
	return checkpoint{Verifier: Verifier{Key: t.publicKey()}, at: t.clock.Now()}
}

// Verify checks an account's whole trail.
// It returns how many entries are valid, and a *BreakError for the first invalid entry.
func (t *Trail) Verify(ctx context.Context, accountID string) (int64, error) {
	state, err := t.verifyFrom(ctx, accountID, t.firstCheckpoint())
	return state.sequence, err
}

func (t *Trail) verifyFrom(ctx context.Context, accountID string, state checkpoint) (checkpoint, error) {
	var after *int64
	if state.sequence > 0 {
		after = new(state.sequence)
	} else if err := t.findFirstKey(ctx, accountID, &state.Verifier); err != nil {
		return state, err
	}
	state.accountID = accountID
	err := t.eachAfter(ctx, accountID, Filter{}, after, state.Next)
	broken, isBreak := errors.AsType[*BreakError](err)
	// eachAfter skips entries with values of the wrong type. A skipped entry looks like a gap, or like the end.
	if err == nil || (isBreak && broken.Gap) {
		if typeErr := t.findWrongType(ctx, accountID, state.sequence); typeErr != nil {
			err = typeErr
		}
	}
	if err == nil && state.sequence == 0 {
		err = &BreakError{
			AccountID: accountID,
			Sequence:  1,
			EntryID:   string(models.ActionAccountCreated),
			Reason:    "is missing: the trail is empty",
		}
	}
	if err == nil {
		err = state.Finish()
	}
	state.broken, _ = errors.AsType[*BreakError](err)
	if err == nil || state.broken != nil {
		t.verdicts.Set(accountID, state)
	}
	return state, err
}

// findFirstKey tells the verifier if the account's trail is older than the server's key.
func (t *Trail) findFirstKey(ctx context.Context, accountID string, verifier *Verifier) error {
	changes, err := t.keyChanges(ctx, accountID)
	var keys lineage
	for i := range changes {
		if keys.leadsTo(verifier.Key, &changes[i]) {
			verifier.startWith(keys.first)
			break
		}
	}
	return err
}

// findWrongType returns a *BreakError for the first entry after lastGood that has a value of the wrong type.
func (t *Trail) findWrongType(ctx context.Context, accountID string, lastGood int64) error {
	var ids []string
	err := t.db.Read(ctx).Model(&models.AuditEntry{}).
		Where("account_id = ? AND sequence > ? AND NOT "+t.wellTyped(), accountID, lastGood).
		Order("sequence").Limit(1).Pluck("id", &ids).Error
	if err != nil {
		return err
	}
	if len(ids) == 0 {
		return nil
	}
	return &BreakError{
		AccountID: accountID,
		Sequence:  lastGood + 1,
		EntryID:   ids[0],
		Reason:    "was changed: a value in it is of another type",
	}
}

// Verdict is Verify for the audit page.
// If a long trail was valid a few minutes ago, only its new entries are checked.
// If a trail was broken a few minutes ago, nothing is checked, because no new entry can repair it.
func (t *Trail) Verdict(ctx context.Context, actor models.Actor) (models.Verdict, error) {
	state, known := t.verdicts.GetIfPresent(actor.AccountID)
	isShort := state.broken == nil && state.sequence < minCachedLength
	if !known || isShort || t.clock.Now().Sub(state.at) > recheckAfter {
		state = t.firstCheckpoint()
	}
	var err error
	if state.broken == nil {
		state, err = t.verifyFrom(ctx, actor.AccountID, state)
	}
	verdict := models.Verdict{Entries: state.sequence, CheckedAt: state.at}
	if state.broken != nil {
		verdict.Break = state.broken.Error()
		return verdict, nil //nolint:nilerr // A broken trail is a result, and not a failure to verify.
	}
	return verdict, err
}

// ForgetVerdict makes the next Verdict check the whole trail.
func (t *Trail) ForgetVerdict(actor models.Actor) { t.verdicts.Invalidate(actor.AccountID) }
