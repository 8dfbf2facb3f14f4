package models

import "strings"

// What makes a spreadsheet read a cell as a formula, and the quote that prevents it.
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
