package importer

import (
	"fmt"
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
		"[\n" + row + ",,\n]":                   "line 2: It is not valid JSON",
		"{\n \"data\": [\n" + row + ",\n]}":     "line 4: It is not valid JSON",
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
		{"unkey", "```csv\nhash,name\n" + digest + ",Pasted\n```\n", "Pasted|live|"},
		{"unkey", "hash,expires\n" + digest + ",47873.6041666667", "a number that a spreadsheet has made"},
		{"unkey", "hash,permissions\n" + digest + ",{'files': [' read']}", "[files:read]"},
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

func TestOnePageOfAnExportIsImportedWithAWarning(t *testing.T) {
	rows := func(n int) string { return fmt.Sprintf(`[{"name": "a", "key": "%s%d"}]`, secret, n) }
	first := `{"data": ` + rows(1) + `, "next": "/key-auths?offset=x", "offset": "x"}`
	last := `{"data": ` + rows(2) + `, "next": null}`
	for _, test := range []reading{
		{"kong", first, "deck gateway dump"},
		{"kong", last, ""},
		{"kong", first + last, ""},
		{"kong", last + "\n" + first + "\n", ""},
		{"aws", `{"items": ` + rows(1) + `, "NextToken": "x"}`, "without --max-items"},
		{"aws", `{"items": ` + rows(1) + `, "position": "x"}`, `"position" is set`},
		{"aws", "NextToken: x\nitems: " + rows(1), `"NextToken" is set`},
		{"plain", `{"count": 9, "next": "http://api/?page=2", "results": ` + rows(1) + `}`, "Fetch each page"},
		{"plain", `{"data": ` + rows(1) + `, "links": {"next": "http://api/?page=2"}}`, `"next" is set`},
		{"plain", `{"data": ` + rows(1) + `, "next_page_url": "http://api/?page=2"}`, `"next_page_url" is set`},
		{"plain", `{"data": ` + rows(1) + `, "pagination": {"cursor": "x", "hasMore": true}}`, `"hasMore" is set`},
		{"plain", `{"data": ` + rows(1) + `, "pagination": {"cursor": "x", "hasMore": false}}`, ""},
		{"plain", `{"name": "a", "key": "` + secret + `", "position": 3}`, ""},
	} {
		file, err := read(test.format, test.content)
		if err != nil || len(file.Rows) == 0 {
			t.Fatalf("%s: got %v", test.content, err)
		}
		got := strings.Join(file.Warnings, " ")
		if strings.Contains(got, "paged export") != (test.want != "") || !strings.Contains(got, test.want) {
			t.Errorf("%s: got %q, want %q", test.content, got, test.want)
		}
	}
}

func TestRootKeysAndOtherAPIsAreLeftOut(t *testing.T) {
	unkey := fmt.Sprintf("name,hash,key_auth_id,for_workspace_id\n"+
		"shop,%064x,ks_shop,NULL\nstaff,%064x,ks_staff,\nroot,%064x,ks_root,ws_1\n", 1, 2, 3)
	aws := "name,key,UsagePlanIds\nboth,key-1,'a,b'\none,key-2,b\nnone,key-3,\n"
	betterAuth := fmt.Sprintf("name,key,configId\nold,%043d,\nnew,1%042d,default\nstaff,2%042d,staff\n", 0, 0, 0)
	for _, test := range []struct{ format, content, api, want string }{
		{"unkey", unkey, "", `several APIs (key_auth_id): "ks_shop" (1 key), "ks_staff" (1 key). Here`},
		{"unkey", unkey, "", "[shop staff] ["},
		{"unkey", unkey, "", "are Unkey's root keys, which manage a workspace, and are skipped:1"},
		{"unkey", unkey, "ks_shop", "[shop] ["},
		{"unkey", unkey, "ks_root", `no key is for the API "ks_root"; the file has "ks_shop"`},
		{"aws", aws, "a", "[both] ["},
		{"better-auth", betterAuth, "default", "[old new] ["},
		{"plain", "name,key\nA,key-1", "a", "does not say which API"},
	} {
		options := Options{Format: test.format, Scopes: []string{"a"}, APIs: strings.Fields(test.api)}
		file, err := Read([]byte(test.content), options)
		got := fmt.Sprint(err)
		if err == nil {
			var names []string
			for _, row := range file.Rows {
				names = append(names, row.Key.Name)
			}
			got = fmt.Sprint(names, file.Warnings, file.Notes)
		}
		if !strings.Contains(got, test.want) || (test.api != "" && strings.Contains(got, "mixes")) {
			t.Errorf("%s with %q: got %s, want %s", test.format, test.api, got, test.want)
		}
	}
}
