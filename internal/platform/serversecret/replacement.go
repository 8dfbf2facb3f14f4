package serversecret

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// retiredFact names the fact that says when a secret was replaced.
func retiredFact(fingerprint string) string { return "retired secret " + fingerprint }

// Sources says where a replacement finds its two secrets.
type Sources struct {
	// Old and New are the values of Variable and NewVariable. Either may be empty.
	Old, New string
	DataDir  string
	// OldIsLost replaces a secret that nobody has.
	OldIsLost bool
}

// Replacement changes the database's secret and the secret file so that a crash at any point loses neither:
//
//  1. Begin changes the fingerprint, in the transaction that encrypts everything again.
//  2. SaveNew writes the new secret beside the secret file, just before that transaction commits.
//  3. Finish renames the file. After a crash, the next start or command does that.
type Replacement struct {
	// Old is nil if the old secret is lost.
	Old *Secret
	New Secret
	// IsCommitted means that an earlier run has changed the database, so that only Finish is left to do.
	IsCommitted bool

	db             *database.DB
	files          folder
	oldFingerprint string
	// usesFile is false if both secrets are kept outside the data folder.
	usesFile bool
}

// PrepareReplacement finds and checks both secrets. It changes nothing.
func PrepareReplacement(ctx context.Context, db *database.DB, sources Sources) (*Replacement, error) {
	expected, err := db.Fact(ctx, fingerprintFact)
	if err != nil {
		return nil, err
	}
	if expected == "" {
		return nil, errors.New("this database has no secret yet; its first start gives it one")
	}
	files := folder(sources.DataDir)
	r := &Replacement{db: db, files: files, oldFingerprint: expected, New: Secret{models.Trim(sources.New)}}
	isNewGiven := r.New.text != ""
	old := Secret{models.Trim(sources.Old)}
	if old.text == "" {
		// A file that this user may not read is not lost.
		if old, err = readFile(files.current()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot read the server's secret: %w", err)
		}
		r.usesFile = err == nil
	}
	hasOld := old.fingerprint() == expected

	switch {
	case !hasOld && r.New.fingerprint() == expected:
		r.IsCommitted = true
		return r, nil
	case !hasOld && files.find(expected) == files.pending(expected):
		r.IsCommitted = true
		r.New, err = readFile(files.pending(expected))
		return r, err
	case sources.OldIsLost && hasOld:
		return nil, errors.New("the old secret is not lost, so leave out --old-secret-is-lost")
	case sources.OldIsLost && files.find(expected) != "":
		return nil, fmt.Errorf("the old secret is not lost: it is in the file %s", files.find(expected))
	case !sources.OldIsLost:
		if old, err = Load(ctx, db, sources.Old, sources.DataDir); err != nil {
			return nil, err
		}
		r.Old = &old
		r.oldFingerprint = old.fingerprint()
	}
	if !isNewGiven {
		r.New = generate()
		r.usesFile = true
	}
	return r, r.checkNew(ctx)
}

func (r *Replacement) checkNew(ctx context.Context) error {
	if err := r.New.checkLength(NewVariable); err != nil {
		return err
	}
	if r.New.fingerprint() == r.oldFingerprint {
		return fmt.Errorf("the secret in %s is the one that the database has already", NewVariable)
	}
	replacedAt, err := r.db.Fact(ctx, retiredFact(r.New.fingerprint()))
	if replacedAt != "" {
		return fmt.Errorf("the secret in %s was replaced at %s, and cannot be used again", NewVariable, replacedAt)
	}
	return err
}

// Begin makes the new secret the database's. No other transaction may be able to change a fact.
func (r *Replacement) Begin(ctx context.Context, tx *database.Tx, now time.Time) error {
	current, err := tx.HoldFact(fingerprintFact)
	if err != nil {
		return err
	}
	if current != r.oldFingerprint {
		return errors.New("another command has just replaced the secret")
	}
	if _, err := tx.SetFactOnce(retiredFact(current), now.UTC().Format(time.RFC3339)); err != nil {
		return err
	}
	return r.db.SetFact(ctx, fingerprintFact, r.New.fingerprint())
}

// Resealer returns a function that encrypts a stored value again, with the new secret.
// That function returns nil for a value that the old secret does not open.
func (r *Replacement) Resealer(purpose string) func(id string, sealed []byte) []byte {
	from, to := r.Old.Box(purpose), r.New.Box(purpose)
	return func(id string, sealed []byte) []byte {
		text, err := from.Open(id, sealed)
		if err != nil {
			return nil
		}
		return to.seal(id, text)
	}
}

// Substituter is Resealer for a lost secret. Its function encrypts a new text in place of the stored value.
func (r *Replacement) Substituter(purpose string, newText func() string) func(id string, sealed []byte) []byte {
	to := r.New.Box(purpose)
	return func(id string, _ []byte) []byte { return to.seal(id, newText()) }
}

// SaveNew writes the new secret to the disk, if the data folder is to hold it.
func (r *Replacement) SaveNew() error {
	if !r.usesFile {
		return nil
	}
	if err := createFile(r.files.pending(r.New.fingerprint()), r.New); err != nil {
		return fmt.Errorf("cannot keep the new secret in the data folder: %w\n"+
			"Make it writable for this user, or set both %s and %s", err, Variable, NewVariable)
	}
	return nil
}

// Files says where the secrets are after a replacement. A path is empty if no file has that secret.
type Files struct{ New, Old string }

// Finish puts the new secret's file in place. Call it after the commit.
func (r *Replacement) Finish() (Files, error) {
	err := r.files.promote(r.New.fingerprint())
	files := Files{New: r.files.find(r.New.fingerprint())}
	if !r.IsCommitted {
		files.Old = r.files.find(r.oldFingerprint)
	}
	return files, err
}
