package pages

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/console"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// Console serves the test console, to owners and developers.
type Console struct {
	Site
	API
	Console *console.Console
}

// Routes lists the routes.
func (h Console) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.ConsolePath, Handle: h.show},
		{Method: http.MethodPost, Path: views.ConsolePath, Handle: h.run},
	}
}

const idempotencyField = "header-Idempotency-Key"

func (h Console) show(c echo.Context) error {
	page, route, err := h.page(c, c.QueryParam("route"), c.QueryParam("key_id"))
	if err != nil {
		return err
	}
	values := url.Values{"key_id": {c.QueryParam("key_id")}, "body": {route.Doc.Example}, idempotencyField: {rand.Text()}}
	for _, field := range slices.Concat(route.Doc.Parameters, route.Doc.Body) {
		if field.Example != "" {
			values.Set(field.FormName(), field.Example)
		}
	}
	page.Form.Values = values
	page.Snippets = console.Call{Route: route, Values: values, Body: route.Doc.Example}.Snippets(h.baseURL(route), h.KeyHeaders[0])
	return Render(c, http.StatusOK, views.Console(page))
}

func (h Console) run(c echo.Context) error {
	call, err := readCall(c)
	if err != nil {
		return err
	}
	form := call.Values
	if models.Trim(form.Get(idempotencyField)) != "" { // the API replays a repeat, and the console shows that
		return h.send(c, call)
	}
	back := views.ConsolePath + "?" + url.Values{"route": {form.Get("route")}, "key_id": {form.Get("key_id")}}.Encode()
	return h.unlessRepeated(c, form, back, func() error { return h.send(c, call) })
}

func (h Console) send(c echo.Context, call console.Call) error {
	form := call.Values
	page, route, err := h.page(c, form.Get("route"), form.Get("key_id"))
	if err != nil {
		return err
	}
	call.Route = route
	page.Snippets = call.Snippets(h.baseURL(route), h.KeyHeaders[0])

	as := console.Identity{Actor: page.Viewer, KeyID: models.Shorten(form.Get("key_id"), models.MaxNameLength), Origin: handlers.ExchangeOf(c).Origin}
	result, err := h.Console.Run(c.Request().Context(), as, call, form.Has("confirm"))
	if err != nil {
		return renderAgain(c, form, err, func(form views.Form) templ.Component {
			page.Form = form
			return views.Console(page)
		})
	}
	// Reload sends the form again with its old key, and so replays. Run sends a new one.
	page.Form.Values = maps.Clone(form)
	page.Form.Values.Set(idempotencyField, rand.Text())
	page.Result = presentResult(result)
	return Render(c, http.StatusOK, views.Console(page))
}

// page has the keys and routes to choose from. With no route named, it picks the simplest.
func (h Console) page(c echo.Context, routeName, keyID string) (page views.ConsolePage, chosen *catalog.Route, err error) {
	page.Shell = h.shell(c)
	if err := page.Viewer.Require(models.CallAPI); err != nil {
		return page, nil, err
	}
	for _, route := range h.Catalog.Routes {
		if !h.Console.Reaches(route) {
			continue
		}
		page.Routes = append(page.Routes, describeRoute(route))
		isDefault := routeName == "" && (chosen == nil || (isSimpleRead(route) && !isSimpleRead(chosen)) || (isSimpleRead(route) && slices.Contains(slices.Concat(route.Scopes...), keys.DefaultScope)))
		if isDefault || route.Name() == routeName {
			chosen, page.Route = route, describeRoute(route)
		}
	}
	if chosen == nil {
		return page, nil, models.Errorf(models.NotFound, "The console has no route %s. It can call those in the reference that take a key.", models.Quote(routeName))
	}
	briefs, err := h.Console.Keys.Summaries(c.Request().Context(), page.Viewer, models.Shorten(keyID, models.MaxNameLength))
	page.Keys = slices.DeleteFunc(briefs, func(key models.Key) bool { return key.Status(page.Now) != models.KeyActive && key.ID != keyID })
	return page, chosen, err
}

func isSimpleRead(route *catalog.Route) bool {
	needsValue := func(parameter models.Field) bool { return parameter.Required && !models.TakesRest(parameter.Name) }
	return route.Access == catalog.Scoped && route.Method == http.MethodGet && route.Cost == 0 && !slices.ContainsFunc(route.Doc.Parameters, needsValue)
}

// readCall takes the form as the browser sends it: as multipart if it has a file.
func readCall(c echo.Context) (call console.Call, err error) {
	request := c.Request()
	if mediaType, _, _ := mime.ParseMediaType(request.Header.Get(echo.HeaderContentType)); mediaType != echo.MIMEMultipartForm {
		call.Values, err = readForm(c)
	} else {
		err = readCallWithFile(c, &call)
	}
	call.Body, call.UserAgent = call.Values.Get("body"), request.UserAgent()
	return call, err
}

func readCallWithFile(c echo.Context, call *console.Call) error {
	body, err := handlers.ReadUpload(c)
	if err != nil {
		return err
	}
	request := c.Request()
	request.Body = io.NopCloser(bytes.NewReader(body))
	if request.ParseMultipartForm(2*models.MaxUploadSize) != nil { // ReadUpload has bounded it, below what would go to disk
		return errUnreadableForm
	}
	call.Values = request.MultipartForm.Value
	file, header, err := request.FormFile("file")
	if errors.Is(err, http.ErrMissingFile) {
		return nil
	} else if err != nil {
		return err
	}
	call.Filename = header.Filename
	call.File, err = io.ReadAll(file)
	return errors.Join(err, file.Close())
}

const shownBodySize = 200_000

func presentResult(result console.Result) *views.ConsoleResult {
	shown := &views.ConsoleResult{Status: result.Status, Took: result.Took, Size: int64(len(result.Body)), CutShort: result.CutShort, RequestID: result.Header.Get(echo.HeaderXRequestID)}
	for _, name := range slices.Sorted(maps.Keys(result.Header)) {
		shown.Headers = append(shown.Headers, views.Choice{Label: name, Value: strings.Join(result.Header[name], ", ")})
	}
	var indented bytes.Buffer
	if len(result.Body) <= shownBodySize {
		_ = json.Indent(&indented, result.Body, "", "  ") // leaves it empty if the body is not JSON
	}
	if contentType := result.Header.Get(echo.HeaderContentType); strings.Contains(contentType, "json") || strings.HasPrefix(contentType, "text/") {
		shown.Body = models.Shorten(cmp.Or(indented.String(), string(result.Body)), 2*shownBodySize)
	}
	return shown
}
