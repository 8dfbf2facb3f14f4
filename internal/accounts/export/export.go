// Package export writes all of an account's data as a ZIP archive of JSON Lines files.
//
// Each file has a row type that lists its columns, so a new column, which may hold a secret, is left out until
// someone adds it. Rows are read in batches, and no database connection is held while the client reads.
package export

import (
	"archive/zip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/analytics"
	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Service exports accounts. A process has one.
type Service struct {
	DB      *database.DB
	Clock   models.Clock
	Trail   *audit.Trail
	Log     *accesslog.Log
	Rollups *analytics.Rollups

	running running
}

// Write sends the actor's account to out. If it fails, out has no valid archive.
func (s *Service) Write(ctx context.Context, actor models.Actor, out io.Writer) error {
	if err := actor.Require(models.ExportOrDelete); err != nil {
		return err
	}
	if err := actor.RequireRecentSignIn(); err != nil {
		return err
	}
	end, err := s.running.begin(actor)
	if err != nil {
		return err
	}
	defer end()

	// The export is recorded first, so that no part of one can be taken without a trace.
	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		event := audit.Event{Action: models.ActionAccountExported, TargetID: actor.AccountID}
		event.TargetName = tx.Account().Name
		return s.Trail.Record(tx, actor, event)
	})
	if err != nil {
		return err
	}
	a := &archive{Service: s, actor: actor, zip: zip.NewWriter(out), began: s.Clock.Now()}
	for _, file := range files {
		if err := a.writeLines(ctx, file); err != nil {
			return fmt.Errorf("export %s: %w", file.name, err)
		}
	}
	if err := a.writeUploads(ctx); err != nil {
		return fmt.Errorf("export the uploaded files: %w", err)
	}
	// If the account was deleted meanwhile, the last files were read while it was being erased.
	if err := s.DB.Read(ctx).Take(&models.Account{}, "id = ?", actor.AccountID).Error; err != nil {
		return database.OrNotFound(err, "account", actor.AccountID)
	}
	return a.zip.Close()
}

// archive is one running export.
type archive struct {
	*Service
	actor models.Actor
	zip   *zip.Writer
	began time.Time
}

// file is one JSON Lines file. each calls write with every row.
type file struct {
	name string
	each func(ctx context.Context, a *archive, write func(row any) error) error
}

func (a *archive) create(name string, method uint16) (io.Writer, error) {
	return a.zip.CreateHeader(&zip.FileHeader{Name: name, Method: method, Modified: a.began})
}

func (a *archive) writeLines(ctx context.Context, file file) error {
	out, err := a.create(file.name+".jsonl", zip.Deflate)
	if err != nil {
		return err
	}
	return file.each(ctx, a, json.NewEncoder(out).Encode)
}

// writeUploads names each file by its id, because two files can have one name, and a name is the user's own text.
func (a *archive) writeUploads(ctx context.Context) error {
	return mediaTable.each(ctx, a, func(media *mediaRow) error {
		var stored models.MediaContent
		if err := a.DB.Read(ctx).Limit(1).Find(&stored, "media_id = ?", media.ID).Error; err != nil {
			return err
		}
		if stored.MediaID == "" {
			return nil // The sandbox was reset since the list was read.
		}
		out, err := a.create("media/"+media.ID, zip.Store) // Pictures and videos are compressed already.
		if err != nil {
			return err
		}
		_, err = out.Write(stored.Content)
		return err
	})
}
