package importer

import (
	"regexp"
	"strings"
)

// Spreadsheets and data-frame libraries read an id of digits as a number, and save it in another form.
// A changed id would lock a customer out, or give their key to another customer.
var (
	scientific = regexp.MustCompile(`^\d([.,]\d+)?[Ee]\+\d+$`)
	// wholeFloat is what pandas writes for a column of integers that has an empty cell.
	wholeFloat    = regexp.MustCompile(`^(\d+)[.,]00?$`)
	groupedDigits = regexp.MustCompile(`^\d{1,3}([, \x{a0}\x{202f}]\d{3})+$`)
	// formulaError is what a spreadsheet saves for a value that starts with -, + or =.
	formulaError = regexp.MustCompile(`^(#(NAME|NOM|NOMBRE)\?|#(VALUE|REF|NUM|DIV/0|ERROR)!|Err:5\d\d)$`)
	// textFormula is how some exports keep a spreadsheet from changing a value.
	textFormula = regexp.MustCompile(`^="(.*)"$`)
)

// maxExactDigits is how many digits a floating-point number always keeps.
const maxExactDigits = 15

// withoutTextMark removes the apostrophe or the formula that makes a spreadsheet treat a cell as text.
func withoutTextMark(cell string) string {
	if strings.HasPrefix(cell, "=") {
		return textFormula.ReplaceAllString(cell, "$1")
	}
	return strings.TrimPrefix(cell, "'")
}

// identifier returns an id as its own system wrote it. It rejects the row if the id cannot be recovered.
func (r *rowReader) identifier(label string, columns ...string) string {
	id := withoutTextMark(r.get(columns...))
	digits := ""
	if float := wholeFloat.FindStringSubmatch(id); float != nil {
		digits = float[1]
	} else if groupedDigits.MatchString(id) {
		digits = strings.Map(keepDigit, id)
	}
	switch {
	case scientific.MatchString(id), formulaError.MatchString(id), len(digits) > maxExactDigits:
		r.reject("A spreadsheet or a script has changed the %s to %s. Export the file again, and do not resave it.",
			label, quote(id))
	case digits != "":
		r.note("have their " + label + " written like 42.0 or 1,042, which is read as a whole number")
		return digits
	}
	return id
}

func keepDigit(c rune) rune {
	if c < '0' || c > '9' {
		return -1
	}
	return c
}
