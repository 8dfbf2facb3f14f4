package api

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/audit"
	"keyward/models"
)

// export is a list that a client can read page by page, or download whole as a file.
type export[Row, Body any] struct {
	name    string
	columns []string
	// signed names a column of numbers whose minus sign must not be escaped as the start of a formula.
	signed  string
	cells   func(*Row) []string
	present func(*Row) Body
	page    func(models.PageRequest) (models.Page[Row], error)
	each    func(visit func(*Row) error) error

	recorder exportRecorder
}

// serve sends one page of the list. If the query asks for CSV or JSON Lines, it streams every row instead.
func (e export[Row, Body]) serve(c echo.Context) error {
	if models.Trim(c.QueryParam("format")) == "" {
		return list(c, e.page, e.present)
	}
	problems := models.FieldErrors{}
	format := models.Choose(problems, "format", c.QueryParam("format"), "csv", "jsonl", "json")
	if err := problems.Err(); err != nil {
		return err
	}
	if format == "json" {
		return list(c, e.page, e.present)
	}

	if err := handlers.PaceWrite(c); err != nil { // An export adds an entry to the audit trail.
		return err
	}
	return e.stream(c, format)
}

// stream sends every row, and records the export in the audit trail. The entry is written before the last
// bytes are sent, so a client cannot get a complete export that the audit trail does not show.
func (e export[Row, Body]) stream(c echo.Context, format string) error {
	file := handlers.Download{
		Context:     c,
		Filename:    e.name + "." + format,
		ContentType: "application/x-ndjson",
		Recheck:     handlers.ExchangeOf(c).Decision.Recheck,
	}
	if format == "csv" {
		file.ContentType = "text/csv; charset=utf-8"
	}
	out := bufio.NewWriterSize(file, 64<<10)
	facts := audit.ExportFacts{Format: format}
	if format == "csv" && handlers.ExchangeOf(c).ByCookie {
		// Excel reads a file as UTF-8 only if it has a byte-order mark. Programs do not expect one.
		_, _ = out.WriteString("\ufeff") // Flush reports any write error.
	}
	write, err := e.rowWriter(out, format)
	if err != nil {
		return err
	}
	err = e.each(func(row *Row) error {
		facts.Rows++
		return write(row)
	})
	if err != nil && !c.Response().Committed { // No row has left the server.
		return err
	}
	facts.Complete = err == nil
	if err := errors.Join(err, e.recorder.record(c, facts)); err != nil {
		return err
	}
	file.Begin() // An export with no rows needs its headers too.
	return out.Flush()
}

// rowWriter writes the format's header, if it has one, and returns a function that writes a row.
func (e export[Row, Body]) rowWriter(out *bufio.Writer, format string) (func(*Row) error, error) {
	if format != "csv" {
		lines := json.NewEncoder(out)
		return func(row *Row) error { return lines.Encode(e.present(row)) }, nil
	}
	table := csv.NewWriter(out) // It writes straight into out, which is buffered already.
	write := func(row *Row) error {
		cells := e.cells(row)
		for i := range cells {
			if e.columns[i] != e.signed {
				cells[i] = models.ToCell(cells[i])
			}
		}
		return table.Write(cells)
	}
	return write, table.Write(e.columns)
}
