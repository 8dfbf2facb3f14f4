package importer

import (
	"strings"
	"testing"
)

func TestACommentInJSONIsNamed(t *testing.T) {
	const row = `{"name": "a // b # c", "hash": "` + digest + `"}`
	for content, want := range map[string]string{
		"\n# Exported today\n" + row:            "line 2: It has a comment",
		"// Exported today\n[\n" + row + "]":    "line 1: It has a comment",
		"/* Exported\ntoday */\n" + row:         "line 1: It has a comment",
		row + "\n# The end\n":                   "line 2: It has a comment",
		"[\n" + row + ",\n  // One more\n{}\n]": "line 3: It has a comment",
		"[\n" + row + " // The only one\n]":     "line 2: It has a comment",
		"[\n" + row + ",,\n]":                   "not valid JSON",
	} {
		if _, err := read("sha256", content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}

// A reading is a file with one key, and a text that its summary or its error must have.
type reading struct{ format, content, want string }

func TestSpecialValuesAndResavedIdentifiers(t *testing.T) {
	sanctum := func(cells string) string { return "token,id,tokenable_id,abilities\n" + digest + "," + cells + "\n" }
	kong := func(fields string) string { return `{"key": "` + secret + `", ` + fields + `}` }
	for _, test := range []reading{
		{"sanctum", sanctum("7.0,42.0,['*']"), "[all]||revoked=false|42|cda0edb9 7|"},
		{"sanctum", sanctum(`"1,007","1 042",`), "|1042|cda0edb9 1007|"},
		{"sanctum", sanctum(`'7,"=""0042""",`), "|0042|cda0edb9 7|"},
		{"sanctum", sanctum("7,4.25,<NA>"), "[default]||revoked=false|4.25|"},
		{"sanctum", sanctum("1.2e+16,42,"), "has changed the id"},
		{"sanctum", sanctum("7,1.23457E+18,"), "has changed the owner"},
		{"sanctum", sanctum("7,9007199254740992.0,"), "has changed the owner"},
		{"drf", "prefix,hashed_key\n1.23E+10," + drfHash, "has changed the prefix"},
		{"drf", "prefix,hashed_key\n123456," + drfHash, "must be 8 letters and digits"},
		{"plain", "name,key\nA,#NAME?", "made a formula"},
		{"plain", "name,key\nA,1234567890.0", "rounded the key"},
		{"unkey", "hash,name,expires,deleted_at_m\n'" + digest + ",NA,NA,0.0", "NA|live|[default]||revoked=false|"},
		{"unkey", "hash,permissions\n" + digest + ",{'files': ['read']}", "[files:read]"},
		{"kong", kong(`"ttl": 0`), "[default]||"},
		{"kong", kong(`"ttl": null`), "[default]||"},
		{"kong", kong(`"ttl": 0, "consumer": {"id": "c"}, "created_at": 1700000000`), "|2030-03-04T10:00:00Z|"},
		{"kong", kong(`"ttl": 60.0`), "|2030-03-04T10:01:00Z|"},
		{"kong", kong(`"ttl": 1927117800`), "|2031-01-25T14:30:00Z|"},
	} {
		var got string
		if file, err := read(test.format, test.content); err != nil {
			got = err.Error()
		} else {
			got = summarize(file)[0] + " " + file.Rows[0].Key.Prefix
		}
		if !strings.Contains(got, test.want) {
			t.Errorf("%q: got %q, want %q", test.content, got, test.want)
		}
	}
}
