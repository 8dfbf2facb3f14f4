package accounts

import (
	"errors"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// FindUser returns the user with this address. It never returns a portal visitor.
func FindUser(query *gorm.DB, email string) (*models.User, error) {
	var user models.User
	err := query.Take(&user, "email = ? AND visitor_of = ''", models.NormalizeEmail(email)).Error
	return &user, database.OrNotFound(err, "user", email)
}

// NewUser returns a user who is not stored yet.
func (s *Service) NewUser(email, passwordHash string, confirmed bool) *models.User {
	return &models.User{
		ID:             models.NewID("user"),
		Email:          email,
		EmailConfirmed: confirmed,
		PasswordHash:   passwordHash,
		CreatedAt:      s.Clock.Now(),
	}
}

// InsertUser stores a new user, and refuses an address that has a user already.
func InsertUser(tx *database.Tx, user *models.User) error {
	err := tx.Create(user).Error
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "This address has a user already. Sign in with it instead.")
	}
	return err
}
