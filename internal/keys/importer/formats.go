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

// format is how one system keeps its keys. Columns are named as columnName spells them.
type format struct {
	// secret has the names under which the one column stands that every row needs, and needs the others that a file must have.
	secret, needs []string
	read          func(*rowReader)
	// owner has the columns that say whose a key is.
	owner []string
	// lastWins is for a system that lets a later row replace an earlier one.
	lastWins bool
}

var formats = map[string]format{
	"sha256":      {secret: []string{"hash"}, needs: []string{"name"}, read: readSHA256, owner: []string{"externalid"}},
	"plain":       {secret: []string{"key"}, needs: []string{"name"}, read: readPlain, owner: []string{"externalid"}},
	"bcrypt":      {secret: []string{"hash"}, needs: []string{"name", "prefix"}, read: readBcrypt, owner: []string{"externalid"}},
	"sanctum":     {secret: []string{"token"}, needs: []string{"id"}, read: readSanctum, owner: []string{"tokenableid"}},
	"unkey":       {secret: []string{"hash"}, read: readSHA256, owner: []string{"externalid", "ownerid", "identityid"}},
	"drf":         {secret: []string{"hashedkey"}, needs: []string{"prefix"}, read: readDRF, owner: []string{"externalid"}},
	"better-auth": {secret: []string{"key"}, read: readBetterAuth, owner: []string{"referenceid", "userid"}},
	"kong":        {secret: []string{"key"}, read: readPlain, owner: []string{"customid", "username", "consumerid", "consumer"}},
	"aws":         {secret: []string{"key", "value"}, read: readPlain, owner: []string{"customerid"}, lastWins: true},
}

// A hash above these would let one request hold a core for seconds.
const (
	maxBcryptCost       = 14
	maxPBKDF2Iterations = 2_000_000
	maxKeyLength        = 1024
)

var (
	notInKey   = regexp.MustCompile(`[^!-~]`)
	scientific = regexp.MustCompile(`^\d([.,]\d+)?E\+\d+$`)
)

func readPlain(r *rowReader) {
	key := models.Secret(r.secret())
	switch {
	case strings.HasPrefix(key.Reveal(), "${{"), strings.HasPrefix(key.Reveal(), "{vault:"):
		r.reject("The key is a placeholder. Export the real keys, as with `deck gateway dump`.")
	case scientific.MatchString(key.Reveal()):
		r.reject("A spreadsheet has rounded the key to a number. Export it again, and do not open it in one.")
	case notInKey.MatchString(key.Reveal()) || len(key) > maxKeyLength:
		r.reject("The key must be up to %d ASCII characters, with no blank.", maxKeyLength)
	case !key.IsKey():
		r.reject("This is one of Keyward's own tokens, not an API key.")
	case len(key) >= 8 && strings.Contains(r.get("name"), key.Reveal()):
		r.reject("The name contains the key, which must not be stored.")
	case len(key) < 16:
		r.note("are shorter than 16 characters, and could be guessed: rotate them")
	}
	r.Secret = models.KeySecret{Scheme: models.SchemeSHA256, Hash: models.HashOf(key.Reveal())}
	r.start, r.Key.Prefix = key.Reveal(), key.Reveal()[:min(len(key)/4, 12)]
	if len(key) >= 32 {
		r.Key.Last4 = key.Last4()
	}
}

func readSHA256(r *rowReader) {
	r.Secret = models.KeySecret{Scheme: models.SchemeSHA256, Hash: decodeHash(r.secret(), sha256.Size)}
	if r.Secret.Hash == nil {
		r.reject("The %s is not a SHA-256: 64 hex digits, or 43 or 44 characters of base64.", r.format.secret[0])
	}
	r.showPrefix(r.get("start", "prefix"))
}

func readBetterAuth(r *rowReader) {
	// Its keys are 64 letters, which could pass for hex; its hashes never are.
	if length := len(r.secret()); length != 43 && length != 44 {
		r.reject("The key is not a hash of 43 characters. If disableKeyHashing is on, import the file as plain.")
		return
	}
	readSHA256(r)
}

func readSanctum(r *rowReader) {
	readSHA256(r)
	id := r.get("id")
	if id == "" || len(id) >= models.MaxHintLength || notInKey.MatchString(id) || scientific.MatchString(id) {
		r.reject("The id is missing or is not one, and customers send it before the bar.")
	}
	r.Secret.Scheme, r.Secret.Hint, r.Key.Prefix = models.SchemeSanctum, models.HintOf(id+"|"), id+"|"
	if kind := r.get("tokenabletype"); r.ownerKind == "" {
		r.ownerKind = kind
	} else if r.ByOwner && kind != r.ownerKind {
		r.reject("Its tokenable_type differs from the first row's, so one id could be two owners. Import each type apart, with ids that differ.")
	}
}

func readBcrypt(r *rowReader) {
	r.Secret = models.KeySecret{Scheme: models.SchemeBcrypt, Hash: []byte(r.secret())}
	if cost, err := bcrypt.Cost(r.Secret.Hash); err != nil || len(r.Secret.Hash) != 60 {
		r.reject("The hash is not bcrypt's 60 characters, which start as $2b$12$ does.")
	} else if cost > maxBcryptCost {
		r.reject("The hash has cost %d, and the most is %d.", cost, maxBcryptCost)
	}
	r.findBy(strings.TrimRight(strings.TrimSuffix(r.get("prefix"), "..."), "…*"))
}

func readDRF(r *rowReader) {
	hash := r.secret()
	digest, isSHA512 := strings.CutPrefix(hash, "sha512$$")
	iterations, _, isPBKDF2 := models.ParsePBKDF2(hash)
	switch r.Secret.Hash = decodeHash(digest, sha512.Size); {
	case isSHA512 && r.Secret.Hash != nil:
		r.Secret.Scheme = models.SchemeSHA512
	case isPBKDF2 && iterations <= maxPBKDF2Iterations:
		r.Secret.Scheme, r.Secret.Hash = models.SchemePBKDF2, []byte(hash)
	default:
		r.reject("The hashed_key is neither sha512$$ and 128 hex digits, nor pbkdf2_sha256$ with up to %s iterations.", models.FormatCount(maxPBKDF2Iterations))
	}
	if prefix := r.get("prefix"); len(prefix) != 8 {
		r.reject("The prefix must have 8 characters, and has %d.", len(prefix))
	} else {
		r.findBy(prefix + ".")
	}
}

// findBy notes how the secret of a salted hash starts, which is the only way to its row.
func (r *rowReader) findBy(start string) {
	if start == "" || len(start) > models.MaxHintLength || notInKey.MatchString(start) {
		r.reject("The prefix must be the key's first 1 to %d characters.", models.MaxHintLength)
	}
	r.Secret.Hint = models.HintOf(start)
	r.showPrefix(start)
}

func (r *rowReader) showPrefix(start string) {
	r.start, r.Key.Prefix = start, models.Shorten(start, models.MaxHintLength)
}

// decodeHash takes hex, also as PostgreSQL and MySQL print bytes, and either kind of base64. It returns nil for anything else.
func decodeHash(text string, size int) []byte {
	digits := text
	if len(text) == 2*size+2 && (strings.HasPrefix(text, `\x`) || strings.HasPrefix(text, "0x")) {
		digits = text[2:]
	}
	if hash, err := hex.DecodeString(digits); err == nil && len(hash) == size {
		return hash
	}
	if hash, err := base64.RawStdEncoding.DecodeString(toStandardBase64.Replace(text)); err == nil && len(hash) == size {
		return hash
	}
	return nil
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", "=", "")
