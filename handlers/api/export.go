package api

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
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
	out := bufio.NewWriterSize(download{c, e.name, format}, 64<<10)
	var err error
	if format == "csv" {
		err = e.writeCSV(out)
	} else {
		lines := json.NewEncoder(out)
		err = e.each(func(row *Row) error { return lines.Encode(e.present(row)) })
	}
	if err != nil {
		return err
	}
	download{c, e.name, format}.begin() // also with no rows
	return out.Flush()
}

func (e export[Row, Body]) writeCSV(out *bufio.Writer) error {
	table := csv.NewWriter(out)
	if err := table.Write(e.columns); err != nil {
		return err
	}
	return e.each(func(row *Row) error {
		cells := e.cells(row)
		for i := range cells {
			cells[i] = models.ToCell(cells[i])
		}
		return table.Write(cells)
	})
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
	return d.c.Response().Write(content)
}
