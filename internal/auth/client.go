package auth

import (
	"net/netip"

	"keyward/models"
)

// Client is where a sign-in comes from.
type Client struct {
	Address   netip.Addr
	UserAgent string
	// KnownBrowser is the id of a browser that has proved an earlier sign-in with this e-mail.
	KnownBrowser string
	// PreviousSession is the token of the session that the browser has now, if it has one.
	PreviousSession models.Secret
}

func (c Client) stranger() models.Actor { return models.StrangerActor(models.FormatAddress(c.Address)) }

func (c Client) as(user *models.User) models.Actor {
	return models.Actor{ID: user.ID, Name: user.Email, IP: models.FormatAddress(c.Address)}
}
