// Package static holds the stylesheet, script and icon that are built into the binary.
package static

import (
	"crypto/sha256"
	_ "embed" // for the files
	"encoding/hex"
)

// Root is the path under which the files are served.
const Root = "/static/"

var (
	//go:embed app.css
	stylesheet []byte
	//go:embed app.js
	script []byte
	//go:embed icon.svg
	icon []byte

	files = map[string]File{
		"app.css":  NewFile("text/css; charset=utf-8", stylesheet),
		"app.js":   NewFile("text/javascript; charset=utf-8", script),
		"icon.svg": NewFile("image/svg+xml", icon),
	}
)

// File is one of the files.
type File struct {
	ContentType string
	Content     []byte
	// Version changes with the content, so that a browser may keep a versioned URL for good.
	Version string
}

// NewFile returns a file, and computes its version.
func NewFile(contentType string, content []byte) File {
	sum := sha256.Sum256(content)
	return File{ContentType: contentType, Content: content, Version: hex.EncodeToString(sum[:6])}
}

// Find returns the file with that name.
func Find(name string) (File, bool) {
	file, ok := files[name]
	return file, ok
}

// URL returns the versioned address of a file.
func URL(name string) string { return Root + name + "?v=" + files[name].Version }
