package catalog

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestADownloadedDescriptionReadsNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("local.yaml", []byte("get: {}\nproperties: {planted: {}}"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := LoadDownloaded("api.yaml", []byte("paths: {/a: {$ref: local.yaml}}"))
	if !strings.Contains(fmt.Sprint(err), "must be one document") {
		t.Errorf("got %v", err)
	}

	content := []byte(`
paths: {/a: {$ref: '#/shared'}}
shared: {post: {requestBody: {content: {application/json: {schema: {$ref: local.yaml}}}}}}
`)
	fromFile, err := load("api.yaml", content, false)
	if err != nil || len(fromFile.Routes[0].Doc.Body) != 1 {
		t.Fatalf("a description in a file does not read the schema: %v", err)
	}
	downloaded, err := LoadDownloaded("api.yaml", content)
	if err != nil || len(downloaded.Routes[0].Doc.Body) != 0 {
		t.Errorf("a downloaded description reads the schema, or fails: %v", err)
	}
}
