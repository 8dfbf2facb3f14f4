package views

import (
	"slices"
	"strings"

	"keyward/models"
)

// RequestPage is what Request shows.
type RequestPage struct {
	Shell
	Row     *models.Access
	Callers Callers
}

func notesOn(row *models.Access) string {
	notes := []string{string(row.ErrorCode)}
	if row.Replayed {
		notes = append(notes, "replayed")
	}
	if row.Environment == models.Test {
		notes = append(notes, "sandbox")
	}
	if row.Source == models.FromVerify || row.Source == models.FromProxy {
		notes = append(notes, "the checks' answer; the API's own is not seen")
	}
	if row.Count > 1 {
		notes = append(notes, models.Plural(row.Count, "refusal")+" in this second")
	}
	return strings.Join(slices.DeleteFunc(notes, func(note string) bool { return note == "" }), " · ")
}

// checkNames is in the order of models.Check.
var checkNames = []string{
	"The connection is HTTPS", "The key is valid", "The account is active", "The environment fits", "The address is allowed",
	"The key has the scope", "Within the minute's limit", "The idempotency key is usable", "Within the day and the month", "Enough credits",
}

// remedy is how to mend a request, and the page on which to do it.
type remedy struct {
	text string
	link
}

func (p RequestPage) remedy() remedy {
	key := link{label: "Open the key", path: KeyPath(p.Row.KeyID)}
	edit := link{label: "Edit the key", path: key.path + "/edit"}
	plan := link{label: "See plan and usage", path: PlanPath}
	reference := link{label: "Open the reference", path: ReferencePath + "#" + anchorOf(p.Row.Route)}
	if !p.Viewer.May(models.ManageKeys) {
		edit = key
	}
	if p.Row.KeyID == "" {
		key, edit = link{}, link{}
	}

	switch p.Row.ErrorCode {
	case models.HTTPSRequired:
		return remedy{"Send the request over HTTPS. This key crossed the network unencrypted, so rotate it with no grace.", key}
	case models.AuthenticationFailed:
		return remedy{"Give the program a secret that works: the key's current one, or a new key's. An expired key works again once its expiry is moved.", key}
	case models.AccountSuspended:
		return remedy{text: "Only the operator of this service can lift a suspension."}
	case models.WrongEnvironment:
		return remedy{"Send a sandbox key to the sandbox's address, and a live key to the live one.", link{label: "Open API Keys", path: KeysPath}}
	case models.IPNotAllowed:
		if strings.Contains(p.Row.ErrorMessage, "account's") {
			edit = link{label: "Open the account's allowlist", path: AccountPath}
		}
		return remedy{"If " + p.Row.IP + " is yours, add it to that allowlist. If it is not, someone else has the key: rotate it with no grace.", edit}
	case models.InsufficientScope:
		if strings.Contains(p.Row.ErrorMessage, " plan") {
			return remedy{"Ask the operator of this service for that plan.", plan}
		}
		return remedy{"Add that scope to the key. It holds from the next request.", edit}
	case models.SessionRequired, models.Forbidden:
		return remedy{"Call this route with the session of a user whose role allows it.", reference}
	case models.RateLimitExceeded:
		return remedy{"Have the client wait for Retry-After, or pace it by X-RateLimit-Remaining. If it needs more, raise the key's limit or the plan.", plan}
	case models.QuotaExhausted, models.InsufficientCredits:
		return remedy{"An owner can get more under Billing. The same request can then be sent again.", plan}
	case models.IdempotencyMissing, models.IdempotencyInvalid, models.IdempotencyConflict:
		return remedy{"Send each new request with a new random Idempotency-Key, such as a UUID, and repeat a key only to retry the very same request.", reference}
	case models.IdempotencyRunning:
		return remedy{text: "Nothing is wrong. Send the same request again after Retry-After, and it gets the first one's answer."}
	case models.UpstreamUnreachable, models.UpstreamTimeout:
		return remedy{text: "The call was not counted, and its credits were refunded. If it lasts, give the operator of this service this request's id."}
	case models.InternalError, models.Unavailable:
		return remedy{text: "The fault was this service's, and the call was not counted. It is safe to retry. If it lasts, give the operator this request's id."}
	default:
		return remedy{"Compare the request with the route's description. A mended write needs a new Idempotency-Key.", reference}
	}
}
