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
	returnCookie  = "keyward_return"

	noteLifetime    = 15 * time.Minute
	returnLifetime  = 30 * models.Day
	browserLifetime = 365 * models.Day
)

// Cookies reads and writes Keyward's cookies, which are all signed and encrypted.
// A cookie that was tampered with is treated as absent.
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

// SignIn sets the session cookie. If email is not empty, it also sets a long-lived cookie that marks
// the browser as known for that user. See KnownBrowser.
func (k *Cookies) SignIn(c echo.Context, email string, token models.Secret) error {
	if email != "" {
		if err := k.write(c, browserCookie, models.NormalizeEmail(email), rand.Text(), browserLifetime); err != nil {
			return err
		}
	}
	return k.write(c, sessionCookie, "token", token.Reveal(), auth.SessionLifetime)
}

// SignOut removes the session cookie. The caller must also end the session itself.
func (k *Cookies) SignOut(c echo.Context) error {
	return k.write(c, sessionCookie, "token", "", -time.Second)
}

// KnownBrowser returns the browser's id if its last sign-in used this e-mail address, or "" otherwise.
func (k *Cookies) KnownBrowser(c echo.Context, email string) string {
	return k.read(c, browserCookie, models.NormalizeEmail(email))
}

// SetReturnURL remembers the site that sent a portal visitor. It outlives the session, so that the visitor
// is led back there afterwards. An empty address forgets the site.
func (k *Cookies) SetReturnURL(c echo.Context, address string) error {
	switch {
	case address != "":
		return k.write(c, returnCookie, "url", address, returnLifetime)
	case k.ReturnURL(c) != "":
		return k.write(c, returnCookie, "url", "", -time.Second)
	default:
		return nil
	}
}

// ReturnURL returns the site that sent this browser, if its last sign-in was by a portal link.
func (k *Cookies) ReturnURL(c echo.Context) string { return k.read(c, returnCookie, "url") }

// Note is the name of a short-lived cookie, which carries a value from one request to a later request.
type Note string

// The notes.
const (
	// Notice is a message for the page that a redirect leads to.
	Notice       Note = "keyward_notice"
	HalfSignedIn Note = "keyward_half_signed_in"
	SSOAttempt   Note = "keyward_sso"
)

// Keep stores text in a note.
func (k *Cookies) Keep(c echo.Context, note Note, text string) error {
	return k.write(c, string(note), "text", text, noteLifetime)
}

// Kept returns the text of a note, or "" if the browser has no such note.
func (k *Cookies) Kept(c echo.Context, note Note) string { return k.read(c, string(note), "text") }

// Take returns the text of a note and deletes the note.
func (k *Cookies) Take(c echo.Context, note Note) string {
	text := k.Kept(c, note)
	if text != "" {
		_ = k.write(c, string(note), "text", "", -time.Second) // If this fails, the note stays until it expires.
	}
	return text
}

func (k *Cookies) read(c echo.Context, name, field string) string {
	cookie, _ := k.store.New(c.Request(), name) // After an error, the cookie is empty but usable.
	value, _ := cookie.Values[field].(string)
	return value
}

func (k *Cookies) write(c echo.Context, name, field, value string, lifetime time.Duration) error {
	cookie := sessions.NewSession(k.store, name)
	cookie.Values[field] = value
	cookie.Options = &sessions.Options{
		Path:     "/",
		MaxAge:   int(lifetime.Seconds()),
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
		// Over plain HTTP, browsers drop a Secure cookie for every host except localhost.
		Secure: ExchangeOf(c).Origin.HTTPS,
	}
	return k.store.Save(c.Request(), c.Response(), cookie)
}
