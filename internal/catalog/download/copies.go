package download

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"

	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
)

// Copies keeps the last good description from each URL. The copies are in the database,
// so that a new node, or a container with no disk of its own, has them too.
// The zero value keeps nothing.
type Copies struct {
	DB *database.DB
	// ReadOnly is for a command, which must not change what a server starts with.
	ReadOnly bool
}

// factFor names a copy by a hash, because the URL's query may hold a token.
func factFor(source config.Source) string {
	return fmt.Sprintf("description %x", sha256.Sum256([]byte(source)))
}

// Store replaces the copy. It writes nothing if the description has not changed.
func (c Copies) Store(ctx context.Context, source config.Source, content []byte) error {
	if c.DB == nil || c.ReadOnly {
		return nil
	}
	var compressed bytes.Buffer
	writer := gzip.NewWriter(&compressed)
	_, err := writer.Write(content)
	if err := errors.Join(err, writer.Close()); err != nil {
		return err
	}
	return c.DB.SetFact(ctx, factFor(source), base64.StdEncoding.EncodeToString(compressed.Bytes()))
}

// Load returns the copy, or nil if there is none.
func (c Copies) Load(ctx context.Context, source config.Source) ([]byte, error) {
	if c.DB == nil {
		return nil, nil
	}
	text, err := c.DB.Fact(ctx, factFor(source))
	if err != nil {
		return nil, err
	}
	if text == "" {
		return nil, nil
	}
	reader, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(text)))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(reader)
}
