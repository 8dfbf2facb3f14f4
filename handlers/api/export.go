package api

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/audit"
	"keyward/models"
)

// export is a list that can also be had whole, as a file.
type export[Row, Body any] struct {
	name    string
	columns []string
	cells   func(*Row) []string
	present func(*Row) Body
	page    func(models.PageRequest) (models.Page[Row], error)
	each    func(visit func(*Row) error) error

	recorder exportRecorder
}

// answer sends the page that the query asks for or, if it names a format, streams every row.
func (e export[Row, Body]) answer(c echo.Context) error {
	if models.Trim(c.QueryParam("format")) == "" {
		return list(c, e.page, e.present)
	}
	problems := models.FieldErrors{}
	format := models.Choose(problems, "format", c.QueryParam("format"), "csv", "jsonl", "json")
	if err := problems.Err(); err != nil {
		return err
	} else if format == "json" {
		return list(c, e.page, e.present)
	}

	if err := handlers.PaceWrite(c); err != nil { // An export adds an entry to the audit trail.
		return err
	}
	return e.stream(c, format)
}

// stream sends every row, and records the export. The record is written before the last bytes are sent,
// so no client gets a whole export that the audit trail does not show.
func (e export[Row, Body]) stream(c echo.Context, format string) error {
	file := download{c, e.name, format}
	out := bufio.NewWriterSize(file, 64<<10)
	facts := audit.ExportFacts{Format: format}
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
	file.begin() // also with no rows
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
			cells[i] = models.ToCell(cells[i])
		}
		return table.Write(cells)
	}
	return write, table.Write(e.columns)
}

// download sends its headers with its first bytes, so that an early failure can still be answered as an error.
type download struct {
	c            echo.Context
	name, format string
}

func (d download) begin() {
	if response := d.c.Response(); !response.Committed {
		handlers.Attach(d.c, d.name+"."+d.format)
		response.Header().Set(echo.HeaderContentType, map[string]string{"csv": "text/csv; charset=utf-8", "jsonl": "application/x-ndjson"}[d.format])
		response.WriteHeader(http.StatusOK)
	}
}

func (d download) Write(content []byte) (int, error) {
	d.begin()
	// It fails only for a response without a connection, which cannot stall.
	_ = http.NewResponseController(d.c.Response().Writer).SetWriteDeadline(time.Now().Add(longestExportStall))
	return d.c.Response().Write(content)
}
