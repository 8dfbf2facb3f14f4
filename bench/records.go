package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// mark is where the access log and the ledger ended before a load.
type mark struct {
	log int64
	// ledger has the last sequence number of each account.
	ledger map[string]int64
}

func (s *site) withDatabase(ctx context.Context, use func(*database.DB) error) error {
	db, err := database.Open(ctx, s.databaseURL, s.path("keyward-data"))
	if err != nil {
		return err
	}
	return errors.Join(use(db), db.Close())
}

func markRecords(ctx context.Context, db *database.DB) (m mark, err error) {
	if m.log, err = accesslog.Written.Position(ctx, db); err != nil {
		return m, err
	}
	m.ledger = map[string]int64{}
	query := db.Read(ctx).Raw("SELECT account_id, MAX(sequence) FROM ledger_entries GROUP BY account_id")
	return m, database.EachRow(query, func(rows *sql.Rows) error {
		var accountID string
		var last int64
		err := rows.Scan(&accountID, &last)
		m.ledger[accountID] = last
		return err
	})
}

// eachServed visits the log's rows of the requests that were served after the mark.
func (m mark) eachServed(ctx context.Context, db *database.DB, visit func(*models.Access)) error {
	end, err := accesslog.Written.Position(ctx, db)
	if err != nil {
		return err
	}
	return accesslog.NewLog(db, nil).Scan(ctx, m.log, end, func(row *models.Access) {
		if row.ErrorCode == "" {
			visit(row)
		}
	})
}

// checkCharges fails unless the ledger has gained one charge of one credit for each served request, and nothing else.
func (m mark) checkCharges(ctx context.Context, db *database.DB) error {
	uncharged := map[string]bool{}
	err := m.eachServed(ctx, db, func(row *models.Access) { uncharged[strings.Clone(row.RequestID)] = true })
	if err != nil {
		return err
	}
	const newEntries = "SELECT request_id, kind, amount FROM ledger_entries WHERE account_id = ? AND sequence > ?"
	for accountID, last := range m.ledger {
		err := database.EachRow(db.Read(ctx).Raw(newEntries, accountID, last), func(rows *sql.Rows) error {
			var entry models.LedgerEntry
			if err := rows.Scan(&entry.RequestID, &entry.Kind, &entry.Amount); err != nil {
				return err
			}
			if entry.Kind != models.LedgerCharge || entry.Amount != -1 || !uncharged[entry.RequestID] {
				return fmt.Errorf("the ledger has an unexpected %s of %d for the request %q",
					entry.Kind, entry.Amount, entry.RequestID)
			}
			delete(uncharged, entry.RequestID)
			return nil
		})
		if err != nil {
			return err
		}
	}
	if len(uncharged) > 0 {
		return fmt.Errorf("%d answered requests have no charge in the ledger", len(uncharged))
	}
	return nil
}
