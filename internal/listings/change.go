package listings

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/internal/webhooks"
	"keyward/models"
)

const maxSectionsSize = 1 << 20

// SetStatus moves a listing forwards. Cancelling it frees its orders' slots.
func (s *Service) SetStatus(
	ctx context.Context, pool models.Pool, number int64, status string,
) (*models.Listing, error) {
	storage.Exempt(ctx) // A status only moves forwards, so a repeated request changes nothing.
	problems := models.FieldErrors{}
	to := models.Choose(problems, "status", status, models.ListingStatuses...)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return s.update(ctx, pool, number, func(_ context.Context, tx *database.Tx, listing *models.Listing) error {
		if err := listing.CheckMove(to); err != nil {
			return err
		}
		from := listing.Status
		listing.Status = to
		if err := s.Webhooks.Emit(tx, pool.Environment, webhooks.ListingEvent(listing, from)); err != nil {
			return err
		}
		if to != models.ListingCancelled {
			return nil
		}
		return ofListing(tx.Model(&models.Order{}), pool, number).Update("cancelled_at", listing.UpdatedAt).Error
	})
}

// PatchSection applies a JSON merge patch, which must be an object, to one of a listing's sections.
func (s *Service) PatchSection(
	ctx context.Context, pool models.Pool, number int64, name string, patch json.RawMessage,
) (*models.Listing, error) {
	if !slices.Contains(models.SectionNames, name) {
		return nil, models.Errorf(models.NotFound, "There is no section %s. Use %s.",
			models.Quote(name), models.Alternatives(models.SectionNames))
	}
	return s.update(ctx, pool, number, func(_ context.Context, _ *database.Tx, listing *models.Listing) (err error) {
		if err := checkOpen(listing); err != nil {
			return err
		}
		if listing.Sections[name], err = mergePatch(listing.Sections[name], patch); err != nil {
			return err
		}
		size := 0
		for _, section := range listing.Sections {
			size += len(section)
		}
		if size > maxSectionsSize {
			return models.Invalid(name,
				"A listing's sections can hold at most %d MiB of JSON together.", maxSectionsSize>>20)
		}
		if models.HoldsRealSecret(string(listing.Sections[name])) {
			return models.Invalid(name, "The section contains a secret key, which must not be stored. Remove it.")
		}
		return nil
	})
}

func checkOpen(listing *models.Listing) error {
	if listing.Status == models.ListingCancelled {
		return models.Errorf(models.Conflict,
			"Listing %d is cancelled, so it can no longer be changed.", listing.Number)
	}
	return nil
}

// update loads a listing under its account's lock, sets UpdatedAt, calls alter, and stores the result.
func (s *Service) update(
	ctx context.Context, pool models.Pool, number int64,
	alter func(context.Context, *database.Tx, *models.Listing) error,
) (listing *models.Listing, err error) {
	err = s.DB.WriteAccount(ctx, pool.AccountID, func(ctx context.Context, tx *database.Tx) error {
		if listing, err = find(tx.DB, pool, number); err != nil {
			return err
		}
		listing.UpdatedAt = s.Clock.Now()
		if err := alter(ctx, tx, listing); err != nil {
			return err
		}
		if err := storage.Listings.Subtract(tx, pool, "number = ?", number); err != nil {
			return err
		}
		// GORM updates by the whole primary key, which includes the account and the environment.
		if err := tx.Select("status", "sections", "updated_at").Updates(listing).Error; err != nil {
			return err
		}
		return storage.Listings.Add(tx, pool, "number = ?", number)
	})
	return listing, err
}

// mergePatch applies a JSON merge patch (RFC 7396) in linear time. Numbers keep all their digits.
func mergePatch(target, patch json.RawMessage) (json.RawMessage, error) {
	var values [2]any
	for i, text := range []json.RawMessage{target, patch} {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		if err := decoder.Decode(&values[i]); err != nil {
			return nil, err
		}
	}
	var merged bytes.Buffer
	encoder := json.NewEncoder(&merged)
	encoder.SetEscapeHTML(false) // An escaped "<" would count as six bytes against the size limit.
	err := encoder.Encode(merge(values[0], values[1]))
	return bytes.TrimSpace(merged.Bytes()), err
}

func merge(target, patch any) any {
	changes, isObject := patch.(map[string]any)
	if !isObject {
		return patch
	}
	fields, isObject := target.(map[string]any)
	if !isObject {
		fields = map[string]any{}
	}
	for name, change := range changes {
		if change == nil {
			delete(fields, name)
		} else {
			fields[name] = merge(fields[name], change)
		}
	}
	return fields
}
