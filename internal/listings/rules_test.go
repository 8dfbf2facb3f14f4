package listings

import (
	"testing"
)

func TestMergePatch(t *testing.T) {
	tests := []struct{ name, target, patch, want string }{
		{"adds and replaces", `{"beds":2}`, `{"beds":3,"pool":true}`, `{"beds":3,"pool":true}`},
		{"null deletes", `{"beds":2,"pool":true}`, `{"pool":null}`, `{"beds":2}`},
		{"objects merge", `{"size":{"m2":90}}`, `{"size":{"rooms":4}}`, `{"size":{"m2":90,"rooms":4}}`},
		{"arrays are replaced", `{"tags":[1,2]}`, `{"tags":[null]}`, `{"tags":[null]}`},
		{"an object replaces a number", `{"size":90}`, `{"size":{"m2":90,"ft2":null}}`, `{"size":{"m2":90}}`},
		{"numbers keep their digits", `{}`, `{"id":9007199254740993}`, `{"id":9007199254740993}`},
		{"markup is not escaped", `{}`, `{"text":"<b>"}`, `{"text":"<b>"}`},
	}
	for _, test := range tests {
		got, err := mergePatch([]byte(test.target), []byte(test.patch))
		if err != nil {
			t.Fatalf("%s: %v", test.name, err)
		}
		if string(got) != test.want {
			t.Errorf("%s: got %s, want %s", test.name, got, test.want)
		}
	}
}

func TestSafeFilename(t *testing.T) {
	for name, want := range map[string]string{
		"front door.jpg":     "front door.jpg",
		`C:\photos\hall.jpg`: "hall.jpg",
		"../../hall.jpg":     "hall.jpg",
		" .hidden.jpg":       "hidden.jpg",
		"hall\u202e\r\n.jpg": "hall.jpg",
		"photos/":            "upload.jpg",
	} {
		if got := safeFilename(name, ".jpg"); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}
