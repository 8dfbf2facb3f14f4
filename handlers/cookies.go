package handlers

import (
	"crypto/rand"
	"net/http"
	"time"

	"github.com/gorilla/sessions"
	"github.com/labstack/echo/v4"

	"keyward/internal/auth"
	"keyward/models"
)

const (
	sessionCookie = "keyward_session"
	browserCookie = "keyward_browser"

	noteLifetime    = 15 * time.Minute
	browserLifetime = 365 * models.Day
)

// Cookies reads and writes Keyward's cookies, which are all signed and encrypted.
// One that was tampered with reads as absent.
type Cookies struct {
	store *sessions.CookieStore
}

// NewCookies returns cookies protected by two 32-byte keys.
func NewCookies(signingKey, encryptionKey []byte) *Cookies {
	store := sessions.NewCookieStore(signingKey, encryptionKey)
	store.MaxAge(int(browserLifetime.Seconds()))
	return &Cookies{store: store}
}

// SessionToken returns the token of the browser's session, or "".
func (k *Cookies) SessionToken(c echo.Context) models.Secret {
	return models.Secret(k.read(c, sessionCookie, "token"))
}

// SignIn gives the browser its session and, given an e-mail, marks it as one in which that user has signed in.
func (k *Cookies) SignIn(c echo.Context, email string, token models.Secret) error {
	if email != "" {
		if err := k.write(c, browserCookie, models.NormalizeEmail(email), rand.Text(), browserLifetime); err != nil {
			return err
		}
	}
	return k.write(c, sessionCookie, "token", token.Reveal(), auth.SessionLifetime)
}

// SignOut removes the session's cookie. Ending the session itself is the caller's duty.
func (k *Cookies) SignOut(c echo.Context) error {
	return k.write(c, sessionCookie, "token", "", -time.Second)
}

// KnownBrowser returns the browser's id if the last sign-in in it was with this e-mail, or "".
func (k *Cookies) KnownBrowser(c echo.Context, email string) string {
	return k.read(c, browserCookie, models.NormalizeEmail(email))
}

// Note names something that a browser keeps for the next few minutes.
type Note string

// The notes.
const (
	// Notice is a message for the page that a redirect leads to.
	Notice       Note = "keyward_notice"
	HalfSignedIn Note = "keyward_half_signed_in"
	SSOAttempt   Note = "keyward_sso"
)

// Keep leaves a note with the browser.
func (k *Cookies) Keep(c echo.Context, note Note, text string) error {
	return k.write(c, string(note), "text", text, noteLifetime)
}

// Kept returns a note, or "".
func (k *Cookies) Kept(c echo.Context, note Note) string { return k.read(c, string(note), "text") }

// Take returns a note once.
func (k *Cookies) Take(c echo.Context, note Note) string {
	text := k.Kept(c, note)
	if text != "" {
		_ = k.write(c, string(note), "text", "", -time.Second) // at worst, it stays until it expires
	}
	return text
}

func (k *Cookies) read(c echo.Context, name, field string) string {
	cookie, _ := k.store.New(c.Request(), name) // empty, but usable, after an error
	value, _ := cookie.Values[field].(string)
	return value
}

func (k *Cookies) write(c echo.Context, name, field, value string, lifetime time.Duration) error {
	cookie := sessions.NewSession(k.store, name)
	cookie.Values[field] = value
	cookie.Options = &sessions.Options{
		Path: "/", MaxAge: int(lifetime.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
		// Always Secure would lose the session on plain HTTP under any name but localhost.
		Secure: ExchangeOf(c).Origin.HTTPS,
	}
	return k.store.Save(c.Request(), c.Response(), cookie)
}
