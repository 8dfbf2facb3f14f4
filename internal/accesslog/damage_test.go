package accesslog

import (
	"testing"

	"keyward/models"
)

func TestASearchOfADamagedSegmentFindsEveryReadableRow(t *testing.T) {
	log, _ := openLog(t, "")
	for i := range segmentRows {
		row := models.Access{RequestID: "req", AccountID: "busy", Status: 200}
		if i%1000 == 0 {
			row.AccountID = "quiet"
		}
		log.Record(row, false)
	}
	must(t, log.Flush(t.Context()))
	damage := func(statement string) {
		_, err := log.db.Change(t.Context(), statement)
		must(t, err)
	}
	damage("UPDATE access_log SET block = substr(block, 1, length(block) - 3) WHERE sequence = 0")
	must(t, log.Index(t.Context()))
	damage("UPDATE access_postings SET terms = substr(terms, 1, length(terms) - 3)")

	page, err := log.List(t.Context(), models.Actor{AccountID: "quiet"}, Filter{}, models.PageRequest{})
	must(t, err)
	if len(page.Items) != 16 || page.Missing != blockRows {
		t.Errorf("found %d rows, with %d missing", len(page.Items), page.Missing)
	}
}
