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

// Routes returns the routes that this handler serves.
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
	call := sampleCall(route)
	call.Values.Set("key_id", c.QueryParam("key_id"))
	page.Form.Values = call.Values
	page.Snippets = call.Snippets(h.baseURL(route), h.KeyHeaders[0])
	return Render(c, http.StatusOK, views.Console(page))
}

// sampleCall returns a call of the route with the examples from its description.
func sampleCall(route *catalog.Route) console.Call {
	values := url.Values{"body": {route.Doc.Example}, idempotencyField: {rand.Text()}}
	for _, field := range slices.Concat(route.Doc.Parameters, route.Doc.Body) {
		if field.Example != "" {
			values.Set(field.FormName(), field.Example)
		}
	}
	return console.Call{Route: route, Values: values, Body: route.Doc.Example}
}

func (h Console) run(c echo.Context) error {
	call, err := readCall(c)
	if err != nil {
		return err
	}
	form := call.Values
	query := url.Values{"route": {form.Get("route")}, "key_id": {form.Get("key_id")}}
	backPath := views.ConsolePath + "?" + query.Encode()
	if form.Has("choose") {
		return c.Redirect(http.StatusSeeOther, backPath)
	}
	if models.Trim(form.Get(idempotencyField)) != "" {
		// The API replays a repeated request, and the console should show that replay.
		return h.send(c, call)
	}
	return h.unlessRepeated(c, form, backPath, func() error { return h.send(c, call) })
}

func (h Console) send(c echo.Context, call console.Call) error {
	form := call.Values
	page, route, err := h.page(c, form.Get("route"), form.Get("key_id"))
	if err != nil {
		return err
	}
	if form.Has("fields_of") && form.Get("fields_of") != route.Name() {
		// The user picked another route and did not press Choose. The fields, and any consent
		// to change live data, were for the earlier route.
		keyID, userAgent := form.Get("key_id"), call.UserAgent
		call = sampleCall(route)
		call.UserAgent = userAgent
		form = call.Values
		form.Set("key_id", keyID)
	}
	call.Route = route
	page.Snippets = call.Snippets(h.baseURL(route), h.KeyHeaders[0])

	identity := console.Identity{
		Actor:  page.Viewer,
		KeyID:  models.Shorten(form.Get("key_id"), models.MaxNameLength),
		Origin: handlers.ExchangeOf(c).Origin,
	}
	result, err := h.Console.Run(c.Request().Context(), identity, call, form.Has("confirm"))
	if err != nil {
		return renderAgain(c, form, err, func(form views.Form) templ.Component {
			page.Form = form
			return views.Console(page)
		})
	}
	// Reloading the page sends the old idempotency key again, so the API replays the response.
	// The Run button must make a new request, so the form gets a new idempotency key.
	page.Form.Values = maps.Clone(form)
	page.Form.Values.Set(idempotencyField, rand.Text())
	page.Result = presentResult(result)
	return Render(c, http.StatusOK, views.Console(page))
}

// page returns the console with the keys and routes to choose from, and the selected route.
// If routeName is empty, a simple route is selected.
func (h Console) page(c echo.Context, routeName, keyID string) (views.ConsolePage, *catalog.Route, error) {
	page := views.ConsolePage{Shell: h.shell(c)}
	if err := page.Viewer.Require(models.CallAPI); err != nil {
		return page, nil, err
	}
	var selected *catalog.Route
	for _, route := range h.Catalog.Routes {
		if !h.Console.Reaches(route) {
			continue
		}
		page.Routes = append(page.Routes, describeRoute(route))
		isDefault := routeName == "" && isBetterDefault(route, selected)
		if isDefault || route.Name() == routeName {
			selected = route
		}
	}
	if selected == nil {
		const message = "The console has no route %s. It can call the routes in the reference that take a key."
		return page, nil, models.Errorf(models.NotFound, message, models.Quote(routeName))
	}
	page.Route = describeRoute(selected)

	ctx := c.Request().Context()
	summaries, err := h.Console.Keys.Summaries(ctx, page.Viewer, models.Shorten(keyID, models.MaxNameLength))
	page.Keys = slices.DeleteFunc(summaries, func(key models.Key) bool {
		return key.Status(page.Now) != models.KeyActive && key.ID != keyID
	})
	return page, selected, err
}

// isBetterDefault reports whether the console should open with route instead of current, which may be nil.
// The best default is a simple read of the operator's API, with the scope that new keys have.
func isBetterDefault(route, current *catalog.Route) bool {
	if current == nil {
		return true
	}
	if route.Upstream != current.Upstream {
		return route.Upstream
	}
	if !isSimpleRead(route) {
		return false
	}
	return !isSimpleRead(current) || usesDefaultScope(route)
}

func usesDefaultScope(route *catalog.Route) bool {
	return slices.Contains(slices.Concat(route.Scopes...), keys.DefaultScope)
}

// isSimpleRead reports whether a route is a GET that needs a scope, costs no credits and needs no parameter.
func isSimpleRead(route *catalog.Route) bool {
	if route.Access != catalog.Scoped || route.Method != http.MethodGet || route.IsPaid() {
		return false
	}
	return !slices.ContainsFunc(route.Doc.Parameters, func(parameter models.Field) bool {
		return parameter.Required && !models.TakesRest(parameter.Name)
	})
}

// readCall reads the console's form. The browser sends it as multipart if the route takes a file.
func readCall(c echo.Context) (call console.Call, err error) {
	request := c.Request()
	mediaType, _, _ := mime.ParseMediaType(request.Header.Get(echo.HeaderContentType))
	if mediaType != echo.MIMEMultipartForm {
		call.Values, err = readForm(c)
	} else {
		err = readCallWithFile(c, &call)
	}
	call.Body = call.Values.Get("body")
	call.UserAgent = request.UserAgent()
	return call, err
}

func readCallWithFile(c echo.Context, call *console.Call) error {
	body, err := handlers.ReadUpload(c)
	if err != nil {
		return err
	}
	request := c.Request()
	request.Body = io.NopCloser(bytes.NewReader(body))
	// ReadUpload has limited the body to less than this memory limit, so nothing is written to disk.
	if err := request.ParseMultipartForm(2 * models.MaxUploadSize); err != nil {
		return errUnreadableForm
	}
	call.Values = request.MultipartForm.Value
	file, header, err := request.FormFile("file")
	if errors.Is(err, http.ErrMissingFile) {
		return nil
	}
	if err != nil {
		return err
	}
	call.Filename = header.Filename
	call.File, err = io.ReadAll(file)
	return errors.Join(err, file.Close())
}

// maxIndentedBodySize is the size in bytes of the largest JSON body that the console indents.
const maxIndentedBodySize = 200_000

func presentResult(result console.Result) *views.ConsoleResult {
	shown := &views.ConsoleResult{
		Status:    result.Status,
		Took:      result.Took,
		Size:      int64(len(result.Body)),
		CutShort:  result.CutShort,
		RequestID: result.Header.Get(echo.HeaderXRequestID),
	}
	for _, name := range slices.Sorted(maps.Keys(result.Header)) {
		shown.Headers = append(shown.Headers, views.Choice{
			Label: name,
			Value: strings.Join(result.Header[name], ", "),
		})
	}
	var indented bytes.Buffer
	if len(result.Body) <= maxIndentedBodySize {
		// The buffer stays empty if the body is not JSON. The raw body is shown then.
		_ = json.Indent(&indented, result.Body, "", "  ")
	}
	contentType := result.Header.Get(echo.HeaderContentType)
	if strings.Contains(contentType, "json") || strings.HasPrefix(contentType, "text/") {
		shown.Body = models.Shorten(cmp.Or(indented.String(), string(result.Body)), 2*maxIndentedBodySize)
	}
	return shown
}
