package main

import (
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/platform/config"
	"keyward/internal/platform/serversecret"
	"keyward/web"
)

// product is every name that the manual may use.
type product struct {
	commands *kong.Node
	// flags includes the variables.
	flags, settings, routes []string
}

func describeProduct(t *testing.T) *product {
	t.Helper()
	p := &product{
		commands: newParser(t.Context()).Model.Node,
		flags:    []string{serversecret.Variable, serversecret.NewVariable, tokenVariable},
		settings: settingsIn(reflect.TypeFor[config.Settings](), ""),
	}
	for _, command := range p.commands.Leaves(true) {
		for _, flag := range slices.Concat(command.AllFlags(true)...) {
			p.flags = append(append(p.flags, "--"+flag.Name), flag.Envs...)
		}
	}

	settings := config.Default()
	settings.DataDir, settings.Listen = config.Path(t.TempDir()), "127.0.0.1:0"
	settings.PublicReference = true
	a, err := app.Open(t.Context(), app.Options{Settings: settings, Log: app.NewLogger(io.Discard, settings)})
	must(t, err)
	defer a.Close()
	server, err := web.New(a, &web.Listener{})
	must(t, err)
	for _, route := range server.Routes() {
		p.routes = append(p.routes, route.Method+" "+route.Path)
	}
	return p
}

func settingsIn(section reflect.Type, parent string) (names []string) {
	for _, field := range reflect.VisibleFields(section) {
		if name := field.Tag.Get("yaml"); !field.Anonymous && name != "-" && name != "" {
			names = append(names, parent+name)
			if field.Type.Kind() == reflect.Struct {
				names = append(names, settingsIn(field.Type, parent+name+".")...)
			}
		}
	}
	return names
}

var (
	fenced       = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	inline       = regexp.MustCompile("`([^`\n]+)`")
	settingTable = regexp.MustCompile(`(?m)^\| setting \|.*\n(?:\|.*\n)+`)
	firstCell    = regexp.MustCompile(`(?m)^\|([^|]*)\|`)
	commandLine  = regexp.MustCompile(`(?:^|[\s(/])(?:keyward )+([a-z][^|#>)\n]*)`)
	variable     = regexp.MustCompile(`\bKEYWARD_[A-Z_]+`)
	routeName    = regexp.MustCompile(`^(?:([A-Z]+) )?(/[^\s?]*)`)
	sampleURL    = regexp.MustCompile(`\$API_URL(/[^\s"?]+)`)
	dottedName   = regexp.MustCompile(`^([a-z]+)\.[a-z_.]+`)
	assignment   = regexp.MustCompile(`^([a-z]+_[a-z_]+): `)

	// Audit actions, error codes and the tests' own variables look like settings, and these paths like routes.
	notOurs = regexp.MustCompile(
		`^(idempotency\.|billing\.(card|top_ups)_|KEYWARD_(TEST_|FAULT_|RELEASE_RUN|SCREENSHOTS)|/(etc|var|usr|data|debug|metrics|sandbox|key-auths)\b)`,
	)
	// The manual names routes from these roots, and says which.
	roots = []string{"", "/api/v1", "/api/v1/admin", "/api/v1/tokens", "/api/v1/webhooks"}
)

func submatches(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[len(match)-1])
	}
	return found
}

// unknownNames returns what a page names and the product lacks.
func (p *product) unknownNames(page string) (unknown []string) {
	want := func(exists bool, name string) {
		if !exists && !notOurs.MatchString(name) {
			unknown = append(unknown, name)
		}
	}
	spans := submatches(inline, fenced.ReplaceAllString(page, ""))
	for _, span := range spans {
		if route := routeName.FindStringSubmatch(span); route != nil {
			want(p.hasRoute(route[1], route[2]), span)
		} else if strings.HasPrefix(span, "--") {
			want(slices.Contains(p.flags, strings.Fields(span)[0]), span)
		} else if name := dottedName.FindStringSubmatch(span); name != nil && slices.Contains(p.settings, name[1]) {
			want(slices.Contains(p.settings, name[0]) || strings.HasSuffix(name[0], ".go"), name[0])
		} else if name := assignment.FindStringSubmatch(span); name != nil {
			want(slices.Contains(p.settings, name[1]), span)
		}
	}
	for _, line := range submatches(commandLine, strings.Join(slices.Concat(spans, submatches(fenced, page)), "\n")) {
		want(p.hasCommand(strings.Fields(line)), "keyward "+line)
	}
	for _, path := range submatches(sampleURL, page) {
		want(p.hasRoute("", path), path)
	}
	for _, name := range submatches(variable, page) {
		want(slices.Contains(p.flags, name), name)
	}
	for _, name := range settingsInTables(page) {
		want(slices.Contains(p.settings, name), name)
	}
	return unknown
}

func settingsInTables(page string) []string {
	return submatches(
		inline,
		strings.Join(submatches(firstCell, strings.Join(submatches(settingTable, page), "")), " "),
	)
}

func (p *product) hasCommand(words []string) bool {
	command := p.commands
	for _, word := range words {
		name, _, _ := strings.Cut(word, "=")
		child := slices.IndexFunc(command.Children, func(child *kong.Node) bool { return child.Name == word })
		switch {
		case child >= 0:
			command = command.Children[child]
		case strings.HasPrefix(word, "--"):
			if !slices.ContainsFunc(
				slices.Concat(command.AllFlags(true)...),
				func(flag *kong.Flag) bool { return "--"+flag.Name == name },
			) {
				return false
			}
		case len(command.Children) > 0 && word == strings.ToLower(word):
			return false
		}
	}
	return true
}

// hasRoute takes a path that ends in … for the start of one, and so a path with no method too.
func (p *product) hasRoute(method, path string) bool {
	segments := strings.Split(strings.TrimRight(path, "/…"), "/")
	return slices.ContainsFunc(p.routes, func(route string) bool {
		itsMethod, itsPath, _ := strings.Cut(route, " ")
		return (method == "" || method == itsMethod) && slices.ContainsFunc(roots, func(root string) bool {
			rest, inRoot := strings.CutPrefix(itsPath, root)
			its := strings.Split(rest, "/")
			if method == "" {
				its = its[:min(len(its), len(segments))]
			}
			return inRoot &&
				slices.EqualFunc(
					its,
					segments,
					func(its, named string) bool { return its == named || strings.HasPrefix(its, ":") },
				)
		})
	})
}

func readManual(t *testing.T) map[string]string {
	t.Helper()
	paths, err := filepath.Glob("../../docs/*.md")
	must(t, err)
	pages := map[string]string{}
	for _, path := range append(paths, "../../README.md", "../../SECURITY.md", "../../CONTRIBUTING.md") {
		text, err := os.ReadFile(path)
		must(t, err)
		pages[path] = string(text)
	}
	return pages
}

func TestTheManualNamesOnlyWhatExists(t *testing.T) {
	t.Parallel()
	p, sh := describeProduct(t), newShell(t, "")
	for path, page := range readManual(t) {
		for _, name := range p.unknownNames(page) {
			// These pages name paths of the reader's own API.
			isAboutOwnAPI := slices.Contains([]string{"routes.md", "credits.md"}, filepath.Base(path))
			if !isAboutOwnAPI || !strings.HasPrefix(name, "/") {
				t.Errorf("%s names %s", path, name)
			}
		}
		for _, block := range fenced.FindAllStringSubmatch(page, -1) {
			if block[1] == "yaml" {
				sh.write("sample.yaml", block[2])
				sh.run("", "check", "--config", "sample.yaml").want(0)
			}
		}
	}
	for _, path := range []string{"../../Dockerfile", "../../compose.yaml", "../../packaging/keyward.service"} {
		text, err := os.ReadFile(path)
		must(t, err)
		for _, name := range p.unknownNames(string(text)) {
			t.Errorf("%s names %s", path, name)
		}
	}

	for _, wrong := range []string{
		"`GET /api/v1/key`", "`PUT /api/v1/keys`", "`/manage/nothing`", "$API_URL/api/v1/listing", "`--redis`", "`keyward admin restore`", "KEYWARD_PORT",
		"```sh\nkeyward check --dry-run\n```", "`keys.salt`", "`allow_https: true`", "| setting | default |\n| `listen`, `port` | 80 |\n",
	} {
		if len(p.unknownNames(wrong)) != 1 {
			t.Errorf("%s went unnoticed", wrong)
		}
	}
}

func TestTheManualHasEverySettingAndCommand(t *testing.T) {
	t.Parallel()
	p, manual := describeProduct(t), ""
	for _, page := range readManual(t) {
		manual += page
	}
	documented := settingsInTables(manual)
	for _, name := range p.settings {
		isSection := slices.ContainsFunc(
			p.settings,
			func(other string) bool { return strings.HasPrefix(other, name+".") },
		)
		if !isSection && !slices.Contains(documented, name) {
			t.Errorf("no table has the setting %s", name)
		}
	}
	for _, command := range p.commands.Leaves(true) {
		if !strings.Contains(manual, "keyward "+command.Path()) {
			t.Errorf("no page has the command %s", command.Path())
		}
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	link, heading, punctuation := regexp.MustCompile(
		`\]\(([^):]+)\)`,
	), regexp.MustCompile(
		`(?m)^#+ (.*)`,
	), regexp.MustCompile(
		`[^\w -]`,
	)
	pages := readManual(t)
	for path, page := range pages {
		for _, target := range submatches(link, fenced.ReplaceAllString(page, "")) {
			file, anchor, _ := strings.Cut(target, "#")
			linked := path
			if file != "" {
				linked = filepath.Join(filepath.Dir(path), file)
			}
			_, err := os.Stat(linked)
			if err != nil ||
				(anchor != "" && !slices.ContainsFunc(submatches(heading, pages[linked]), func(title string) bool {
					return anchor == strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
				})) {
				t.Errorf("%s links to %s", path, target)
			}
		}
		name := strings.TrimPrefix(path, "../../")
		if name != "README.md" && !strings.Contains(pages["../../README.md"], "("+name) {
			t.Errorf("the README does not list %s", name)
		}
	}
}
