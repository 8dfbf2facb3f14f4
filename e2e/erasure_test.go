package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
	"keyward/models"
)

// fate is what happens to a deleted account's rows in a table. docs/export-and-deletion.md must agree.
type fate string

const (
	erased        fate = "erased"
	erasedLater   fate = "erased after the month"
	kept          fate = "kept, for ever or until its own retention ends"
	ofUsers       fate = "it belongs to a user, and is erased with the user"
	ofNobody      fate = "it has no data of an account or a user"
	expiresItself fate = "it names no account, and is pruned within a day"
)

// fates has every table. To add a table with an account's data, erase it in internal/accounts/deletion,
// and give it a row in fillAccount.
var fates = map[fate]string{
	erased: `memberships sessions personal_tokens tickets devices users sent_forms
		api_keys key_secrets key_uses key_spending audit_entries cards ledger_entries credit_totals holds
		webhook_endpoints webhook_deliveries notices stored_answers storage_totals rollups
		listings orders media media_contents reviews`,
	erasedLater: "call_counts sandbox_call_counts account_founders",
	kept: `accounts deleted_accounts payments access_log access_postings settled_reserves changes facts
		unsent_audit_entries`,
	ofUsers:       "recovery_codes",
	expiresItself: "sign_in_failures mail_counts",
	ofNobody:      "schema_versions nodes runs progress access_segments damaged_blocks service_tokens log_export",
}

// tables returns the names of the database's tables, without PostgreSQL's partitions.
func (s *server) tables() []string {
	s.tb.Helper()
	tables, err := s.DB.Read(s.tb.Context()).Migrator().GetTables()
	check(s.tb, err)
	return slices.Sorted(slices.Values(slices.DeleteFunc(tables, func(table string) bool {
		return strings.HasPrefix(table, "access_log_") || strings.HasPrefix(table, "sqlite_")
	})))
}

// rowsNaming counts a table's rows that have one of the texts in any column.
// It leaves out the rows that are kept on purpose in a table that is otherwise erased.
func (s *server) rowsNaming(table string, texts ...string) (count int) {
	s.tb.Helper()
	query := s.DB.Read(s.tb.Context()).Table(table)
	switch table {
	case "audit_entries":
		query = query.Where("action <> ?", models.ActionAccountDeleted)
	case "rollups":
		query = query.Where("account_id <> '*'")
	}
	var rows []object
	check(s.tb, query.Find(&rows).Error)
	for _, row := range rows {
		text := fmt.Sprintf("%s", row)
		if slices.ContainsFunc(texts, func(wanted string) bool { return strings.Contains(text, wanted) }) {
			count++
		}
	}
	return count
}

// fillAccount gives Acme rows in every table that an account can have rows in.
// It returns the ids by which those rows are found, and the secrets that were handed out.
func fillAccount(t *testing.T, s *server) (shop *till, ids, secrets []string) {
	t.Helper()
	shop = openTill(t, s)
	s.makeAcmeACustomer()
	id, admin := s.accountID("Acme"), s.service(true)
	terms := object{"external_id": "cus_7", "per_month": 1000, "metadata": object{"note": "for the operator"}}
	admin.patch(s.adminPath("Acme"), terms).want(200)
	endpoint := shop.owner.listen("live")
	k := shop.owner.mintWith(object{
		"name":   "Everything",
		"scopes": s.Catalog.ScopeNames(),
		"budget": budgetOf(90, 90, "day")["budget"],
	})
	k.post(listingsPath, object{"address": "1 Main Street"}).want(201)
	k.post(reviewsPath, object{"listing_number": 1}).want(201)
	file := k.upload(1, "front.png", picture()).want(201).text("id")
	sandbox := shop.owner.mintSandbox("listings:read")
	sandbox.get(listingsPath).want(200)
	admin.post("/api/v1/verify", object{"key": k.secret, "reserve": 5}).has("valid", true)
	token := s.token(ownerEmail, "")
	token.get(listingsPath).want(200)
	invitation := shop.browser.invite(newEmail, "auditor")
	admin.enterPortal(visitorEmail, "owner")
	shop.browser.post("/device", form("user_code", s.beginDevice().text("user_code"), "decision", "approve")).want(303)
	visitorID := s.userID(visitorEmail)
	s.exec("INSERT INTO sent_forms VALUES (?, 'form', ?)", visitorID, s.clock.Now())
	s.exec("INSERT INTO account_founders VALUES (?, ?)", s.userID(ownerEmail), id)
	s.exec("INSERT INTO notices VALUES ('ntc_1', ?, ?, 'Waiting', 'Text', 0, ?, FALSE)", id, ownerEmail, s.clock.Now())
	s.exec("INSERT INTO orders VALUES ('ord_1', ?, 'live', 1, 'photos', ?, NULL, ?)", id, s.clock.Now(), s.clock.Now())
	check(t, s.Keys.Uses.Flush(t.Context()))
	shop.owner.get(analyticsPath).want(200)
	testenv.Eventually(t, "the counts are stored", func() bool { return s.rowsNaming("sandbox_call_counts", id) > 0 })

	ids = []string{id, k.id, shop.key.id, sandbox.id, file, visitorID, s.idOf("personal_tokens")}
	bearer := strings.TrimPrefix(token.header.Get("Authorization"), "Bearer ")
	return shop, ids, []string{k.secret, sandbox.secret, bearer, endpoint.secret, strings.TrimPrefix(invitation, "/invite/")}
}

func TestEveryTableIsErasedOrKeptOnPurpose(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		listed := strings.Fields(strings.Join(slices.Collect(maps.Values(fates)), " "))
		equal(t, "the tables that have a fate", slices.Sorted(slices.Values(listed)), s.tables())

		_, ids, _ := fillAccount(t, s)
		wantRows := func(when string, of fate, want bool) {
			t.Helper()
			for table := range strings.FieldsSeq(fates[of]) {
				equal(t, when+", "+table+" has the account's rows", s.rowsNaming(table, ids...) > 0, want)
			}
		}
		wantRows("at first", erased, true)
		wantRows("at first", erasedLater, true)
		for _, other := range []fate{ofUsers, ofNobody} {
			wantRows("at first", other, false)
		}
		otherID := s.accountID("Other")
		rowsOfOther := func() (rows []int) {
			for table := range strings.FieldsSeq(fates[erased]) {
				rows = append(rows, s.rowsNaming(table, otherID))
			}
			return rows
		}
		admin, before := s.service(true), rowsOfOther()

		admin.delete(s.adminPath("Acme")).want(204)
		s.sweep()
		// The rollups of a request can arrive after the first sweep.
		s.AccessLog.Record(models.Access{RequestID: models.NewID("req"), AccountID: ids[0], Path: "/", Status: 200}, false)
		check(t, s.AccessLog.Flush(t.Context()))
		s.AccessLog.FlushForRead(t.Context())
		check(t, s.Rollups.Update(t.Context()))
		equal(t, "late rollups", s.rowsNaming("rollups", ids[0]) > 0, true)
		s.clock.Advance(time.Hour)
		s.sweep()
		wantRows("after an hour", erased, false)
		wantRows("after an hour", erasedLater, true)
		equal(t, "the other account's rows", rowsOfOther(), before)
		equal(t, "details in the account's row", s.rowsNaming("accounts", "Acme", "acme", "cus_7", "operator"), 0)
		equal(t, "payments", s.rowsNaming("payments", ids[0]), 1)

		s.clock.Advance(29 * models.Day)
		s.sweep()
		wantRows("after the month", erasedLater, false)
		equal(t, "sweeps to come", s.count("SELECT COUNT(sweep_at) FROM deleted_accounts"), 0)
		s.wantQuietJobs()
	})
}

func TestTheSignUpLinkKeepsNoNameOfItsAccount(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.Settings.Signup = true
	box, browser := s.withMail(t), s.visitor()
	browser.post("/signup", form("account_name", "Globex", "email", newEmail, "password", password)).want(303)
	browser.post(box.next(newEmail, "Finish signing up"), form("password", password)).want(303)
	browser.post(dataPage(s.accountID("Globex"))+"/delete", form("account_name", "Globex")).want(303)
	equal(t, "links that name the account", s.rowsNaming("tickets", "Globex"), 0)
}
