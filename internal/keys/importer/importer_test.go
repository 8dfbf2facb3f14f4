package importer

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"keyward/models"
)

func read(format, content string) (*File, error) {
	return Read([]byte(content), Options{
		Format: format, Scopes: []string{"default"}, AllScopes: []string{"all"}, ByOwner: true, TestPrefix: "sk_test_",
		Now: time.Date(2030, time.March, 4, 10, 0, 0, 0, time.UTC),
	})
}

func summarize(file *File) (rows []string) {
	for _, row := range file.Rows {
		k := row.Key
		expiry := ""
		if k.ExpiresAt != nil {
			expiry = k.ExpiresAt.Format(time.RFC3339)
		}
		rows = append(
			rows,
			fmt.Sprintf(
				"%s|%s|%v|%s|revoked=%v|%s%s|%x",
				k.Name,
				k.Environment,
				k.Scopes,
				expiry,
				k.RevokedAt != nil,
				row.Account,
				row.Owner,
				row.Secret.Hash[:4],
			),
		)
	}
	return rows
}

const (
	secret = "example_key_0001"
	digest = "cda0edb9b2cb79c868896f62afb1658bfc8dad51dc23e3952662a2a8d678f08c"
	other  = "00000001b2cb79c868896f62afb1658bfc8dad51dc23e3952662a2a8d678f08c"
	clean  = "name,hash,environment,scopes,expires_at,account\n" +
		"Café – Zoë," + digest + ",test,b a,2031-01-25 14:30:00,Acme\nSecond," + other + ",,,2031-04-03 00:00:00,\n"
)

var variants = func() map[string]string {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).
		NewEncoder().
		String(strings.ReplaceAll(clean, ",", "\t"))
	legacy, _ := charmap.Windows1252.NewEncoder().String(clean)
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	dated := func(first, second string) string {
		return edit("2031-01-25 14:30:00", first, "2031-04-03 00:00:00", second)
	}
	objects := []string{
		`{"Name": "Café – Zoë", "hash": "` + digest + `", "environment": "test", "scopes": ["b", "a"], "expiresAt": 1927117800000, "account": "Acme"}`,
		`{"name": "Second", "hash": "` + other + `", "scopes": null, "expires_at": "2031-04-03T00:00:00Z"}`,
	}
	return map[string]string{
		"mark":             "\ufeff" + clean,
		"UTF-16 with tabs": utf16,
		"Windows-1252":     legacy,
		"CRLF":             edit("\n", "\r\n"),
		"CR":               edit("\n", "\r"),
		"semicolons": "sep=;\n" + edit(
			",",
			";",
		),
		"a title":    "Our \"key, hash export\n\n" + clean,
		"empty rows": edit("\n", "\n,,,,,\n\n"),
		"headings": edit(
			"name,hash",
			` NAME , "Hash"`,
			"expires_at",
			"Expires At",
		),
		"blanks":          edit(",", " , "),
		"no last newline": strings.TrimSpace(clean),
		"nulls": edit(
			",,,",
			`,NULL,\N,`,
		),
		"joined files": edit("\nSecond", "\nname,hash,environment,scopes,expires_at,account\nSecond"),
		"upper hex": edit(
			digest,
			strings.ToUpper(digest),
		),
		"bytea":        edit(digest, `\x`+digest),
		"base64":       edit(digest, "zaDtubLLechoiW9ir7Fli/yNrVHcI+OVJmKiqNZ48Iw="),
		"scope lists":  edit("b a", `"[""a"", ""b""]"`),
		"scope commas": edit("b a", `"a, b"`),
		"offsets": dated(
			"2031-01-25 11:00:00.000000-03:30",
			"2031-04-03 02:00:00+02",
		),
		"day first":   dated("25/01/2031 14:30", "03/04/2031 00:00"),
		"month first": dated("1/25/31 2:30 PM", "4/3/31 12:00 AM"),
		"dots":        dated("25.01.2031 14:30", "3.4.2031 0:00"),
		"words": dated(
			`"Sat, 25 Jan 2031 14:30:00 GMT"`,
			`"April 3rd, 2031, 00:00"`,
		),
		"seconds": dated("1927117800", "1932940800"),
		"JSON Lines": strings.Join(
			objects,
			"\n\n",
		),
		"JSON":         "[\n" + strings.Join(objects, ",\n") + "\n]",
		"wrapped JSON": "{\n  \"data\": [" + strings.Join(objects, ",") + "]\n}",
	}
}()

func TestAFileIsReadHoweverItWasSaved(t *testing.T) {
	want := []string{
		"Café – Zoë|test|[a b]|2031-01-25T14:30:00Z|revoked=false|Acme|cda0edb9",
		"Second|live|[default]|2031-04-03T00:00:00Z|revoked=false||00000001",
	}
	for name, content := range variants {
		if file, err := read("sha256", content); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, summarize(file)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

const drfHash = "sha512$$c08063c70696730f2e97b22841ee3eb57e5f15a89ab16389b39b661b2ea55491678e26ddb981f1fa70b4cb3add05db41d0573151ea598006467afefb825e6497"

var exports = []struct{ format, content, sent, want string }{
	{"plain", "name,key\nCI,sk_test_0123456789\n", "sk_test_0123456789", "CI|test|[default]||revoked=false|"},
	{
		"sanctum",
		"id,tokenable_type,tokenable_id,name,token,abilities,last_used_at,expires_at,created_at,updated_at\n" +
			`7,App\Models\User,42,Phone,b80534fec27d228c5a34ae7242706b846bedd405818d0bf1f23b201bc14af3b0,"[""*"",""posts:*""]",NULL,2029-01-01 00:00:00,2028-01-01 00:00:00,NULL`,
		"7|abcdefghijABCDEFGHIJ0123456789abcdefghijac23d2c3",
		"Phone|live|[all posts:*]|2029-01-01T00:00:00Z|revoked=false|42",
	},
	{
		"sanctum",
		"id\tname\ttoken\tabilities\n7\tPhone\tb80534fec27d228c5a34ae7242706b846bedd405818d0bf1f23b201bc14af3b0\t[\"a\"]\n",
		"7|abcdefghijABCDEFGHIJ0123456789abcdefghijac23d2c3",
		"Phone|live|[a]||revoked=false|",
	},
	{"unkey", "id,key_auth_id,hash,start,name,identity_id,expires,enabled,environment,created_at_m,deleted_at_m\n" +
		"key_1,ks_1,zaDtubLLechoiW9ir7Fli/yNrVHcI+OVJmKiqNZ48Iw=,exam,NULL,id_9,2031-01-01 00:00:00.000,1,production,1700000000000,1800000000000\n",
		secret, "Imported key|live|[default]|2031-01-01T00:00:00Z|revoked=true|id_9"},
	{
		"drf",
		"id,prefix,hashed_key,created,name,revoked,expiry_date\nx,AbCd1234," + drfHash + ",2024-01-01 10:00:00.5+00,Shop,t,\n",
		"AbCd1234.abcdefghijklmnopqrstuvwxyz012345",
		"Shop|live|[default]||revoked=true|",
	},
	{
		"drf",
		`[{"model": "rest_framework_api_key.apikey", "pk": "x", "fields": {"prefix": "AbCd1234", "hashed_key": "` + drfHash + `", "name": "Shop", "revoked": false, "expiry_date": "2031-01-01"}}]`,
		"AbCd1234.abcdefghijklmnopqrstuvwxyz012345",
		"Shop|live|[default]|2031-01-01T23:59:59Z|revoked=false|",
	},
	// The hash is from Python's hashlib.pbkdf2_hmac.
	{
		"drf",
		"prefix,hashed_key\nAbCd1234,pbkdf2_sha256$1000$saltsalt$Guv+UeumRMlHv+kgASc267NRSrPcetkOc28IBPjXoSs=\n",
		"AbCd1234.abcdefghijklmnopqrstuvwxyz012345",
		"Imported key|live|[default]||revoked=false|",
	},
	{
		"better-auth",
		`{"name": "Web", "key": "zaDtubLLechoiW9ir7Fli_yNrVHcI-OVJmKiqNZ48Iw", "referenceId": "u1", "enabled": false, "permissions": "{\"files\":[\"read\",\"write\"]}"}`,
		secret,
		"Web|live|[files:read files:write]||revoked=true|u1",
	},
	{
		"kong",
		"_format_version: '3.0'\ncertificates:\n- key: not-an-api-key\nconsumers:\n- username: nobody\n- username: ada\n  keyauth_credentials:\n  - key: " + secret + "\n",
		secret,
		"ada|live|[default]||revoked=false|ada",
	},
	{
		"kong",
		`{"data": [{"key": "` + secret + `", "consumer": {"id": "c1"}, "created_at": 1700000000, "ttl": 3600, "tags": ["a"]}], "next": null}`,
		secret,
		"Imported key|live|[default]|2030-03-04T11:00:00Z|revoked=false|c1",
	},
	{
		"aws",
		"Key,Name,UsagePlanIds,Enabled\n" + secret + ",Old,'a1,b2',TRUE\n" + secret + ",New,\"a1,b2\",false\n",
		secret,
		"New|live|[default]||revoked=true|",
	},
	{
		"aws",
		"{\n \"items\": [\n {\"id\": \"a\", \"value\": \"" + secret + "\", \"name\": \"Partner\", \"enabled\": true, \"createdDate\": 1456184515.0, \"stageKeys\": []}\n]\n}",
		secret,
		"Partner|live|[default]||revoked=false|",
	},
	{
		"bcrypt",
		"name,hash,prefix\nOld,$2y$10$XajjQvNhvvRt5GSeFk1xFeyqRrsxkhBkUiQeg0dt.wU1qD4aFDcga,all\n",
		"allmine",
		"Old|live|[default]||revoked=false|",
	},
}

func TestEachSystemsExport(t *testing.T) {
	for _, export := range exports {
		file, err := read(export.format, export.content)
		if err != nil || len(file.Rows) != 1 || !strings.HasPrefix(summarize(file)[0], export.want+"|") {
			t.Errorf("%s: got %v, %v; want %s", export.content, file, err, export.want)
			continue
		}
		if stored := file.Rows[0].Secret; !stored.Matches(models.Secret(export.sent)) ||
			stored.Matches(models.Secret(export.sent+"x")) {
			t.Errorf("%s: the row does not match exactly the key that its customer sends", export.content)
		}
	}
}

func TestEveryBadRowIsNamedAndNoSecretRepeated(t *testing.T) {
	const planted = "hunter2hunter2hunter2hunter2"
	_, err := read("plain", "Keys\n\nname,key,expires_at,environment,enabled\n"+strings.Join([]string{
		"good," + planted + ",,,",
		"no key,,,,",
		"again," + planted + ",,,",
		"shifted,a-key-of-its-own," + planted + ",,",
		"vague,key-5,04/03/2031,,",
		"serial,key-6,47000,,",
		"rounded,1.23457E+19,,,",
		"unknown,key-8,,moon,maybe",
		"wide,key-9,,,,more",
		`a "quote,key-10,,,`,
		"leap,key-11,2031-02-29,,",
		",key-12,,,",
		"cut,key-1",
	}, "\n"))
	bad, _ := errors.AsType[*BadRowsError](err)
	wants := []string{
		"line 5: The key is missing",
		"line 6: Line 4 has the same key",
		"line 7: The time",
		"line 8: The time \"04/03/2031\" could be in March or in April",
		"line 9: The time \"47000\" is a number that a spreadsheet",
		"line 10: A spreadsheet has rounded",
		"line 11: The environment \"moon\" is not live or test. Its enabled",
		"line 12: It has more cells",
		"line 13: Its quotes",
		"line 14: The time \"2031-02-29\" is not a day",
		"line 15: The name is required",
		"line 16: It stops short",
	}
	if bad == nil || len(bad.Problems) != len(wants) || strings.Contains(err.Error(), "hunter2") {
		t.Fatalf("got %v", err)
	}
	for i, want := range wants {
		if !strings.HasPrefix(bad.Problems[i], want) {
			t.Errorf("got %q, want %q", bad.Problems[i], want)
		}
	}
}

func TestAFileThatCannotBeRead(t *testing.T) {
	sharing := []byte("name,hash,prefix\n")
	for i := range models.MaxSharingHint + 1 {
		sharing = fmt.Appendf(sharing, "k,$2a$10$%053d,sk_\n", i)
	}
	for _, test := range [][3]string{
		{"sha256", "", "empty"}, {"sha256", "PK\x03\x04", "workbook"}, {"sha256", "name,key\na,b", "has the hash column"}, {"sha256", "hash\n" + digest, "lack the name column"},
		{"sha256", "name,hash,Hash\n", "two columns"}, {"sha256", "[\n{\"hash\": 1,}]", "not valid JSON"}, {"md5", "a", "there is no format"},
		{"sha256", `{"name": "a", "hash": "` + digest + "\"}\n{\"name\": \"b\"}\n{oops\n", "line 2: The hash is missing.\nline 3: It is not valid JSON"},
		{"bcrypt", string(sharing), "line 6: More than 4 keys"}, {"bcrypt", fmt.Sprintf("name,hash,prefix\nk,$2a$20$%053d,a", 0), "cost 20"},
		{"kong", "consumers:\n- keyauth_credentials:\n  - key: ${{ env \"DECK_KEY\" }}", "line 3: The key is a placeholder"},
		{"better-auth", "key\n" + strings.Repeat("a", 64), "disableKeyHashing"},
	} {
		if _, err := read(test[0], test[1]); err == nil || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("%q: got %v, want %q", test[1], err, test[2])
		}
	}
}

// Whatever is read must be fit to store in both databases.
func FuzzRead(f *testing.F) {
	for _, content := range variants {
		f.Add("sha256", content)
	}
	for _, export := range exports {
		f.Add(export.format, export.content)
	}
	f.Fuzz(func(t *testing.T, format, content string) {
		file, err := read(format, content)
		for i := 0; err == nil && i < len(file.Rows); i++ {
			row := file.Rows[i]
			k := row.Key
			if text := fmt.Sprint(
				k.Name,
				k.Prefix,
				k.Last4,
				k.Scopes,
				row.Account,
				row.Owner,
			); !models.Storable(text) || k.Name == "" || len(row.Secret.Hash) < 32 ||
				k.Scopes == nil {
				t.Fatalf("%+v", row)
			}
			if k.ExpiresAt != nil && (k.ExpiresAt.Year() < 1 || k.ExpiresAt.Year() > 9999) {
				t.Fatalf("it expires at %v", k.ExpiresAt)
			}
		}
	})
}
