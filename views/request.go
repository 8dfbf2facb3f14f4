package views

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"keyward/models"
)

// RequestPage holds the data that Request renders.
type RequestPage struct {
	Shell
	Row     *models.Access
	Callers Callers
	// Proxied is true if the gateway handled the request, so that the response was the API's own.
	Proxied bool
}

// failedAtUpstream reports whether the request passed every check, and the API then answered with an error.
func (p RequestPage) failedAtUpstream() bool {
	return p.Proxied && p.Row.ErrorCode == "" && p.Row.Status >= http.StatusBadRequest
}

func (p RequestPage) aboutUpstreamFailure() string {
	if p.Row.Status >= http.StatusInternalServerError {
		return "The fault is in the API, not in the key or its limits. " +
			"If it continues, give the operator of this service this request's id."
	}
	return "The key and its limits were accepted. The response's body, which is not stored, should say what was wrong."
}

// aboutNoResources explains an empty list of resources. Only the built-in API is known to have touched none.
func (p RequestPage) aboutNoResources() string {
	switch {
	case p.Row.Source == models.FromVerify || p.Row.Source == models.FromProxy:
		return "They are not known, because the log does not see the API's response."
	case p.Proxied && p.Row.Route == "" && p.Row.ErrorCode != "" && p.Row.Status < http.StatusInternalServerError:
		return "None. The request matched no route, so it did not reach the API."
	case p.Proxied:
		return "The API named none. It may still have read or changed data."
	default:
		return "It read and changed none."
	}
}

func notesOn(row *models.Access) string {
	notes := []string{string(row.ErrorCode)}
	if row.Replayed {
		notes = append(notes, "replayed")
	}
	if row.Secret == models.SecretPrevious {
		notes = append(notes, "previous secret")
	}
	if row.Environment == models.Test {
		notes = append(notes, "sandbox")
	}
	if row.Source == models.FromVerify || row.Source == models.FromProxy {
		notes = append(notes, "the checks' answer; the log does not see the API's response")
	}
	if row.Source == models.FromSettlement {
		notes = append(notes, "changes the credits of an earlier request")
	}
	if row.Count > 1 {
		notes = append(notes, models.Plural(row.Count, "refusal")+" in this second")
	}
	return strings.Join(slices.DeleteFunc(notes, func(note string) bool { return note == "" }), " · ")
}

// transportCheckName says why a request passed the first check. A row does not record its protocol,
// so the name never claims that a request used HTTPS.
func transportCheckName(row *models.Access) string {
	address, _ := netip.ParseAddr(row.IP) // A missing address is not a loopback address.
	switch {
	case row.FailedCheck == models.CheckTransport:
		return "HTTPS is required"
	case row.Source == models.FromVerify:
		return "HTTPS is left to the API's own server"
	case address.IsLoopback():
		return "A local connection needs no HTTPS"
	default:
		return "HTTPS, or HTTP that the operator allows"
	}
}

// laterCheckNames is in the order of models.Check, from the second check on.
var laterCheckNames = []string{
	"The key is valid",
	"The account is active",
	"The environment fits",
	"The address is allowed",
	"The key has the scope",
	"Within the rate limit",
	"The idempotency key is usable",
	"Within the daily and monthly quotas",
	"Within the key's budget and the account's credits",
}

// remedy explains how to fix a failed request, and links to the page where the user can do so.
type remedy struct {
	text string
	link
}

func (p RequestPage) remedy() remedy {
	key := link{label: "Open the key", path: KeyPath(p.Row.KeyID)}
	edit := link{label: "Edit the key", path: key.path + "/edit"}
	plan := link{label: "See plan and usage", path: PlanPath}
	reference := link{label: "Open the reference", path: referenceOf(p.Row.Route)}
	if !p.Viewer.May(models.ManageKeys) {
		edit = key
	}
	if p.Row.KeyID == "" {
		key = link{}
		edit = link{}
	}

	switch p.Row.ErrorCode {
	case models.HTTPSRequired:
		return remedy{
			text: "Send the request over HTTPS. " +
				"This key crossed the network unencrypted, so rotate it with no grace period.",
			link: key,
		}
	case models.AuthenticationFailed:
		return remedy{
			text: "Give the program a secret that works: this key's current secret, or the secret of a new key. " +
				"An expired key works again once its expiry is moved.",
			link: key,
		}
	case models.AccountSuspended:
		return remedy{text: "Only the operator of this service can lift a suspension."}
	case models.WrongEnvironment:
		return remedy{
			text: "Send a sandbox key to the sandbox's address, and a live key to the live address.",
			link: link{label: "Open API Keys", path: KeysPath},
		}
	case models.IPNotAllowed:
		if strings.Contains(p.Row.ErrorMessage, "account's") {
			edit = link{label: "Open the account's allowlist", path: AccountPath}
		}
		return remedy{
			text: "If " + p.Row.IP + " is yours, add it to that allowlist. " +
				"If it is not, someone else has the key: rotate it with no grace period.",
			link: edit,
		}
	case models.InsufficientScope:
		if strings.Contains(p.Row.ErrorMessage, " plan") {
			return remedy{text: "Ask the operator of this service for that plan.", link: plan}
		}
		return remedy{text: "Add that scope to the key. The change takes effect from the next request.", link: edit}
	case models.SessionRequired, models.Forbidden:
		return remedy{text: "Call this route with the session of a user whose role allows it.", link: reference}
	case models.RateLimitExceeded:
		return remedy{
			text: "Have the client wait for Retry-After, or slow down as X-RateLimit-Remaining falls. " +
				"If the client needs more calls, raise the key's rate limit or change the plan.",
			link: plan,
		}
	case models.QuotaExhausted, models.InsufficientCredits:
		return remedy{
			text: "An owner can get more under Billing. The same request can then be sent again.",
			link: plan,
		}
	case models.KeyBudgetExhausted:
		return remedy{
			text: "The key had too little of its own budget left. What running calls have reserved counts as used. " +
				"Wait until the budget starts again, or raise it. Only the operator can raise a budget that they set.",
			link: key,
		}
	case models.IdempotencyMissing, models.IdempotencyInvalid, models.IdempotencyConflict:
		return remedy{
			text: "Send each new request with a new random Idempotency-Key, such as a UUID. " +
				"Repeat a key only to retry the same request.",
			link: reference,
		}
	case models.IdempotencyRunning:
		return remedy{
			text: "Nothing is wrong. Send the same request again after Retry-After " +
				"to get the response to the first request.",
		}
	case models.UpstreamUnreachable, models.UpstreamTimeout:
		return remedy{
			text: "The call was not counted, and its credits were refunded. " +
				"If the problem continues, give the operator of this service this request's id.",
		}
	case models.InternalError, models.Unavailable:
		return remedy{
			text: "This service had an error, and the call was not counted. It is safe to retry. " +
				"If the problem continues, give the operator this request's id.",
		}
	default:
		return remedy{
			text: "Compare the request with the route's description. " +
				"After you fix a write request, send it with a new Idempotency-Key.",
			link: reference,
		}
	}
}
