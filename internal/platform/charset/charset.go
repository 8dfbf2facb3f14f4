// Package charset turns text, however an editor or a shell saved it, into UTF-8.
package charset

import (
	"bufio"
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// ToUTF8 removes a byte-order mark and converts UTF-16, which Windows
// PowerShell writes by default. Anything else comes back as it is, so the
// caller can still tell the user where it is not valid UTF-8.
func ToUTF8(data []byte) []byte {
	if order, ok := utf16Order(data); ok {
		// The decoder never fails: it replaces invalid input with U+FFFD.
		data, _ = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data)
	}
	return bytes.TrimLeft(data, "\ufeff")
}

// Decode is like ToUTF8, but its result is always valid UTF-8. It reads each invalid byte
// as Windows-1252, the encoding in which Excel and Notepad save files.
func Decode(data []byte) []byte {
	data = ToUTF8(data)
	if utf8.Valid(data) {
		return data
	}
	text := make([]byte, 0, len(data))
	for len(data) > 0 {
		character, size := utf8.DecodeRune(data)
		if character == utf8.RuneError && size == 1 {
			character = charmap.Windows1252.DecodeByte(data[0])
		}
		text = utf8.AppendRune(text, character)
		data = data[size:]
	}
	return text
}

// NewReader is ToUTF8 for a stream.
func NewReader(stream io.Reader) io.Reader {
	text := bufio.NewReader(stream)
	head, _ := text.Peek(4) // The first read reports any error.
	if order, ok := utf16Order(head); ok {
		text = bufio.NewReader(unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Reader(text))
	}
	for mark, _ := text.Peek(3); string(mark) == "\ufeff"; mark, _ = text.Peek(3) {
		_, _ = text.Discard(3)
	}
	return text
}

// utf16Order detects UTF-16 and its byte order. Without a byte-order mark, it looks for
// the zero bytes of two ASCII characters at the start.
func utf16Order(data []byte) (order unicode.Endianness, ok bool) {
	zeroAt := func(first int) bool {
		return len(data) >= 4 && data[first] == 0 && data[first+2] == 0 && data[1-first] != 0 && data[3-first] != 0
	}
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), zeroAt(1):
		return unicode.LittleEndian, true
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), zeroAt(0):
		return unicode.BigEndian, true
	default:
		return order, false
	}
}
