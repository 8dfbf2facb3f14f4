package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/models"
)

// Users serves the account's members to keys with users:read.
type Users struct {
	Accounts *accounts.Service
}

// Routes lists the routes.
func (h Users) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/users", Handle: h.list}}
}

type userBody struct {
	ID       string      `json:"id"`
	Email    string      `json:"email"`
	Role     models.Role `json:"role"`
	JoinedAt time.Time   `json:"joined_at"`
}

func (h Users) list(c echo.Context) error {
	return list(c, func(page models.PageRequest) (models.Page[models.Membership], error) {
		return h.Accounts.Members(c.Request().Context(), handlers.Pool(c), page)
	}, func(member *models.Membership) userBody {
		return userBody{ID: member.UserID, Email: member.User.Email, Role: member.Role, JoinedAt: member.CreatedAt}
	})
}
