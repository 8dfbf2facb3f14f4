package audit

import (
	"io"
	"strings"
	"testing"
)

func TestAnOverlongLineIsNamedBeforeTheRestIsRead(t *testing.T) {
	header := strings.Join(Columns, ",") + "\n"
	for name, test := range map[string]struct{ start, filler, want string }{
		"JSON Lines":             {"\n\n{\"id\":\"", "ab", "line 3: "},
		"CSV":                    {header, "ab", "line 2: "},
		"CSV after empty lines":  {"Title\n" + header + "\r\n\n", "ab", "line 5: "},
		"CSV with an open quote": {header + `"`, "a\n", "line 2: "},
	} {
		rest := strings.NewReader(strings.Repeat(test.filler, maxRowSize))
		_, err := VerifyExport(io.MultiReader(strings.NewReader(test.start), rest), &Verifier{})
		if err == nil || !strings.HasPrefix(err.Error(), test.want) ||
			!strings.Contains(err.Error(), "limit of 4 MiB") {
			t.Errorf("%s: got %.200v, want %q and the limit", name, err, test.want)
		}
		if rest.Len() < maxRowSize/2 {
			t.Errorf("%s: only %d bytes were left unread", name, rest.Len())
		}
	}
}

func TestTheLimitIsForEachRowAndNotForTheFile(t *testing.T) {
	emptyRow := strings.Repeat(" ", 1<<20) + ",\n"
	_, err := VerifyExport(strings.NewReader(strings.Join(Columns, ",")+"\n"+strings.Repeat(emptyRow, 6)), &Verifier{})
	if err == nil || err.Error() != "the file has no audit entries" {
		t.Errorf("got %v", err)
	}
}
