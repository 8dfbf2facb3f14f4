package importer

import (
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"strings"

	"golang.org/x/crypto/bcrypt"

	"keyward/models"
)

// format describes the export of one system. Column names are written in the form that columnName returns.
type format struct {
	// secret lists the possible names of the column that holds the key or its hash.
	secret []string
	// needs lists the other columns that a file must have.
	needs []string
	// owner lists the columns that can name a key's owner.
	owner []string
	// read parses the secret of one row.
	read func(*rowReader)
	// lastWins is true for a system in which a later row replaces an earlier row with the same key.
	lastWins bool
	// api is the column that says which of the system's APIs accept a key, and defaultAPI is what an empty cell means.
	// apiKind is the system's own word for them.
	api, defaultAPI, apiKind string
	// otherPages tells the operator how to get the rest of a paged export.
	otherPages string
	// omission says what decides access in that system, but is not in its export.
	omission string
	// header and scheme are where the system looks for a key by default.
	header, scheme string
}

var formats = map[string]format{
	"sha256": {
		secret: []string{"hash"},
		needs:  []string{"name"},
		owner:  []string{"externalid"},
		read:   readSHA256,
	},
	"plain": {
		secret: []string{"key"},
		needs:  []string{"name"},
		owner:  []string{"externalid"},
		read:   readPlain,
	},
	"bcrypt": {
		secret: []string{"hash"},
		needs:  []string{"name", "prefix"},
		owner:  []string{"externalid"},
		read:   readBcrypt,
	},
	"sanctum": {
		secret: []string{"token"},
		needs:  []string{"id"},
		owner:  []string{"tokenableid"},
		read:   readSanctum,
		header: "Authorization",
		scheme: "Bearer",
	},
	"unkey": {
		secret:  []string{"hash"},
		owner:   []string{"externalid", "ownerid", "identityid"},
		read:    readUnkey,
		api:     "keyauthid",
		apiKind: "APIs (key_auth_id)",
		omission: "Unkey keeps permissions, IP allowlists and newer rate limits in other tables. " +
			"Only what is in this file is imported.",
	},
	"drf": {
		secret: []string{"hashedkey"},
		needs:  []string{"prefix"},
		owner:  []string{"externalid"},
		read:   readDRF,
		header: "Authorization",
		scheme: "Api-Key",
	},
	"better-auth": {
		secret:     []string{"key"},
		owner:      []string{"referenceid", "userid"},
		read:       readBetterAuth,
		api:        "configid",
		defaultAPI: "default",
		apiKind:    "configurations (configId)",
		header:     "X-API-Key",
	},
	"kong": {
		secret:     []string{"key"},
		owner:      []string{"customid", "username", "consumerid", "consumer"},
		read:       readPlain,
		api:        "wsid",
		apiKind:    "workspaces (ws_id)",
		otherPages: "Fetch the path in next until it is null, or export all keys with `deck gateway dump`.",
		header:     "apikey",
	},
	"aws": {
		secret:     []string{"key", "value"},
		owner:      []string{"customerid"},
		read:       readPlain,
		lastWins:   true,
		api:        "usageplanids",
		apiKind:    "usage plans",
		otherPages: "Run `aws apigateway get-api-keys --include-values` without --max-items and --no-paginate.",
		omission:   "AWS admits a key only to the APIs of its usage plans. Here, every enabled key works.",
		header:     "X-API-Key",
	},
}

// Above these limits, checking one key could keep a CPU core busy for seconds.
const (
	maxBcryptCost       = 14
	maxPBKDF2Iterations = 2_000_000
	maxKeyLength        = 1024
)

var (
	notInKey  = regexp.MustCompile(`[^!-~]`)
	drfPrefix = regexp.MustCompile(`^[A-Za-z0-9]{8}$`)
)

func readPlain(r *rowReader) {
	key := models.Secret(r.secret())
	switch {
	case strings.HasPrefix(key.Reveal(), "${{"), strings.HasPrefix(key.Reveal(), "{vault:"):
		r.reject("The key is a placeholder. Export the real keys, as with `deck gateway dump`.")
	case scientific.MatchString(key.Reveal()), wholeFloat.MatchString(key.Reveal()):
		r.reject("A spreadsheet has rounded the key to a number. Export it again, and do not open it in one.")
	case formulaError.MatchString(key.Reveal()), textFormula.MatchString(key.Reveal()):
		r.reject("A spreadsheet has made a formula of the key. Export it again, and do not open it in one.")
	case notInKey.MatchString(key.Reveal()) || len(key) > maxKeyLength:
		r.reject("The key must be up to %d ASCII characters, with no blank.", maxKeyLength)
	case !key.IsKey():
		r.reject("This is one of Keyward's own tokens, not an API key.")
	case len(key) >= 8 && strings.Contains(r.get("name"), key.Reveal()):
		r.reject("The name contains the key, which must not be stored.")
	case len(key) < 16:
		r.note("are shorter than 16 characters, and could be guessed: rotate them")
	}
	if key[0] == '\'' || strings.Trim(key.Reveal(), "0123456789") == "" {
		r.note("have only digits or start with an apostrophe; if a spreadsheet has saved the file, try one of them")
	}
	r.Secret = models.KeySecret{Scheme: models.SchemeSHA256, Hash: models.HashOf(key.Reveal())}
	r.start = key.Reveal()
	r.Key.Prefix = key.Reveal()[:min(len(key)/4, 12)]
	if len(key) >= 32 {
		r.Key.Last4 = key.Last4()
	}
}

func readSHA256(r *rowReader) {
	r.Secret = models.KeySecret{Scheme: models.SchemeSHA256, Hash: decodeHash(withoutTextMark(r.secret()), sha256.Size)}
	if r.Secret.Hash == nil {
		r.reject("The %s is not a SHA-256: 64 hex digits, or 43 or 44 characters of base64.", r.format.secret[0])
	}
	r.setPrefix(r.get("start", "prefix"))
}

func readUnkey(r *rowReader) {
	readSHA256(r)
	if r.get("pendingmigrationid") != "" {
		r.note("have a pending_migration_id, so another system made their hash; try one of them")
	}
}

func readBetterAuth(r *rowReader) {
	// An unhashed Better Auth key has 64 letters and could look like a hex hash. Its real hashes are base64.
	if length := len(withoutTextMark(r.secret())); length != 43 && length != 44 {
		r.reject("The key is not a hash of 43 characters. If disableKeyHashing is on, import the file as plain.")
		return
	}
	readSHA256(r)
}

func readSanctum(r *rowReader) {
	readSHA256(r)
	id := r.identifier("id", "id")
	if id == "" || len(id) >= models.MaxHintLength || notInKey.MatchString(id) {
		r.reject("The id is missing or invalid. It is needed because each token starts with its id and a |.")
	}
	r.Secret.Scheme = models.SchemeSanctum
	r.Secret.Hint = models.HintOf(id + "|")
	r.Key.Prefix = id + "|"
	if kind := r.get("tokenabletype"); r.ownerKind == "" {
		r.ownerKind = kind
	} else if r.ByOwner && kind != r.ownerKind {
		r.reject("Its tokenable_type differs from the first row's, so one id could be two owners. " +
			"Import each type separately, with ids that differ.")
	}
}

func readBcrypt(r *rowReader) {
	r.Secret = models.KeySecret{Scheme: models.SchemeBcrypt, Hash: []byte(r.secret())}
	cost, err := bcrypt.Cost(r.Secret.Hash)
	isBcrypt := err == nil && len(r.Secret.Hash) == 60
	if !isBcrypt {
		r.reject("The hash is not bcrypt's 60 characters, which start as $2b$12$ does.")
	} else if cost > maxBcryptCost {
		r.reject("The hash has cost %d, and the most is %d.", cost, maxBcryptCost)
	}
	r.setHint(strings.TrimRight(strings.TrimSuffix(r.identifier("prefix", "prefix"), "..."), "…*"))
}

func readDRF(r *rowReader) {
	hash := r.secret()
	digest, isSHA512 := strings.CutPrefix(hash, "sha512$$")
	iterations, _, isPBKDF2 := models.ParsePBKDF2(hash)
	r.Secret.Hash = decodeHash(digest, sha512.Size)
	switch {
	case isSHA512 && r.Secret.Hash != nil:
		r.Secret.Scheme = models.SchemeSHA512
	case isPBKDF2 && iterations <= maxPBKDF2Iterations:
		r.Secret.Scheme = models.SchemePBKDF2
		r.Secret.Hash = []byte(hash)
	default:
		r.reject("The hashed_key is neither sha512$$ and 128 hex digits, nor pbkdf2_sha256$ with up to %s iterations.",
			models.FormatCount(maxPBKDF2Iterations))
	}
	if prefix := r.identifier("prefix", "prefix"); !drfPrefix.MatchString(prefix) {
		r.reject("The prefix must be 8 letters and digits. A spreadsheet may have read it as a number.")
	} else {
		r.setHint(prefix + ".")
	}
}

// setHint records how a secret starts. A salted hash cannot be looked up, so only the hint finds its row.
func (r *rowReader) setHint(start string) {
	if start == "" || len(start) > models.MaxHintLength || notInKey.MatchString(start) {
		r.reject("The prefix must be the key's first 1 to %d characters.", models.MaxHintLength)
	}
	r.Secret.Hint = models.HintOf(start)
	r.setPrefix(start)
}

func (r *rowReader) setPrefix(start string) {
	r.start = start
	r.Key.Prefix = models.Shorten(start, models.MaxHintLength)
}

// decodeHash decodes a hash of size bytes, or returns nil. It accepts standard base64, URL-safe base64,
// and hex. The hex may start with \x or 0x, as PostgreSQL and MySQL print it.
func decodeHash(text string, size int) []byte {
	digits := text
	if len(text) == 2*size+2 && (strings.HasPrefix(text, `\x`) || strings.HasPrefix(text, "0x")) {
		digits = text[2:]
	}
	if hash, err := hex.DecodeString(digits); err == nil && len(hash) == size {
		return hash
	}
	hash, err := base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(text))
	if err == nil && len(hash) == size {
		return hash
	}
	return nil
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "")
