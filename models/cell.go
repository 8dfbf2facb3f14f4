package models

import "strings"

// formulaStarts lists the first characters that make a spreadsheet run a cell as a formula (CSV injection).
// It includes the quote that ToCell adds, so that FromCell can always remove one quote.
const formulaStarts = "=+-@\t\r\n'＝＋－＠"

// ToCell returns text as a CSV cell that a spreadsheet will not run. FromCell undoes it.
func ToCell(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " "), formulaStarts) == 0 {
		return "'" + text
	}
	return text
}

// FromCell returns the text that ToCell was given.
func FromCell(cell string) string { return strings.TrimPrefix(cell, "'") }
