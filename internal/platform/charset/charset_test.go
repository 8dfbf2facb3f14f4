package charset

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestEveryUnicodeEncodingBecomesUTF8(t *testing.T) {
	tests := []struct{ name, input, want string }{
		{"empty", "", ""},
		{"UTF-8", "café", "café"},
		{"UTF-8 with a mark", "\ufeffcafé", "café"},
		{"UTF-8 with two marks", "\ufeff\ufeffa", "a"},
		{"a mark inside the text", "a\ufeffb", "a\ufeffb"},
		{"UTF-16LE with a mark", "\xff\xfea\x00\xe9\x00", "aé"},
		{"UTF-16BE with a mark", "\xfe\xff\x00a\x00\xe9", "aé"},
		{"UTF-16LE without a mark", "a\x00b\x00", "ab"},
		{"UTF-16BE without a mark", "\x00a\x00b", "ab"},
		{"a surrogate pair", "\xff\xfe\x3d\xd8\x00\xde", "😀"},
		{"only zero bytes", "\x00\x00\x00\x00", "\x00\x00\x00\x00"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			if got := string(ToUTF8([]byte(test.input))); got != test.want {
				t.Errorf("ToUTF8: got %q, want %q", got, test.want)
			}
			if got := string(Decode([]byte(test.input))); got != test.want {
				t.Errorf("Decode: got %q, want %q", got, test.want)
			}
			got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(test.input))))
			if err != nil {
				t.Fatal(err)
			}
			if string(got) != test.want {
				t.Errorf("NewReader: got %q, want %q", got, test.want)
			}
		})
	}
}

func TestOnlyDecodeReadsWindows1252(t *testing.T) {
	for input, want := range map[string]string{
		"caf\xe9":         "café",
		"\x80 5":          "€ 5",
		"é and \xe9":      "é and é",
		"\ufffd and \xe9": "\ufffd and é",
	} {
		if got := string(Decode([]byte(input))); got != want {
			t.Errorf("Decode(%q): got %q, want %q", input, got, want)
		}
		if got := string(ToUTF8([]byte(input))); got != input {
			t.Errorf("ToUTF8(%q): got %q, want the input unchanged", input, got)
		}
	}
}
