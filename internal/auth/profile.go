package auth

import (
	"context"

	"keyward/internal/accounts"
	"keyward/models"
)

type profileFacts struct {
	Name string `json:"name"`
}

// SetName changes the user's display name, which may be empty.
func (s *Service) SetName(ctx context.Context, actor models.Actor, name string) error {
	problems := models.FieldErrors{}
	name = models.Trim(name)
	if name != "" {
		name = problems.Line("name", name, models.MaxNameLength)
	}
	if err := problems.Err(); err != nil {
		return err
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if user.Name == name {
			return nil
		}
		user.Name = name
		if err := user.Save(); err != nil {
			return err
		}
		return user.Record(actor, models.ActionUserUpdated, profileFacts{name})
	})
}
