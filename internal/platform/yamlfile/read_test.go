package yamlfile

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const testLimit = 2 << 20

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func regularFile(t *testing.T, content []byte) *os.File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	must(t, os.WriteFile(path, content, 0o600))
	file, err := os.Open(path)
	must(t, err)
	return file
}

func pipe(t *testing.T, content []byte) *os.File {
	t.Helper()
	reader, writer, err := os.Pipe()
	must(t, err)
	go func() {
		_, _ = writer.Write(content) // It fails when the reader gives up.
		_ = writer.Close()
	}()
	return reader
}

func TestInputWithinTheLimitIsReadWhole(t *testing.T) {
	for _, size := range []int{0, 1, 7, chunkSize + 1, testLimit} {
		content := bytes.Repeat([]byte("abcdefg"), size)[:size]
		for _, file := range []*os.File{regularFile(t, content), pipe(t, content)} {
			got, err := ReadOpen(file, "input", testLimit)
			must(t, err)
			must(t, file.Close())
			if !bytes.Equal(got, content) {
				t.Errorf("%s: got %d bytes, want the %d that were written", file.Name(), len(got), size)
			}
		}
	}
}

func TestInputOverTheLimitIsRefusedEarly(t *testing.T) {
	for file, wantUnread := range map[*os.File]int64{
		regularFile(t, make([]byte, testLimit+1)): testLimit + 1,
		pipe(t, make([]byte, testLimit+1)):        0,
		pipe(t, make([]byte, 2*testLimit+1)):      testLimit,
	} {
		_, err := ReadOpen(file, "input", testLimit)
		if err == nil || !strings.Contains(err.Error(), "2 MiB") {
			t.Errorf("%s: got %v, want the limit", file.Name(), err)
		}
		if unread, _ := io.Copy(io.Discard, file); unread != wantUnread {
			t.Errorf("%s: %d bytes were left unread, want %d", file.Name(), unread, wantUnread)
		}
		must(t, file.Close())
	}
}
