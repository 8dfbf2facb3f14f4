package console

import (
	"bytes"
	"context"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"keyward/internal/catalog"
	"keyward/models"
)

// Call is a request to a route. Only the parameters that the route's description lists are sent.
type Call struct {
	Route *catalog.Route
	// Values holds the parameters and form fields, each under its FormName.
	Values url.Values
	Body   string
	// Filename and File are the file of an upload.
	Filename  string
	File      []byte
	UserAgent string
}

// pair is a parameter that has a value.
type pair struct{ name, value string }

// given returns the call's parameters in one location, such as "query" or "header".
// It leaves out empty parameters, except for path parameters and files.
func (c Call) given(in string) (pairs []pair) {
	for _, fields := range [][]models.Field{c.Route.Doc.Parameters, c.Route.Doc.Body} {
		for _, field := range fields {
			value := models.Trim(c.Values.Get(field.FormName()))
			if field.In == in && (value != "" || in == "path" || in == "file") {
				pairs = append(pairs, pair{field.Name, value})
			}
		}
	}
	return pairs
}

// target returns the path and the query. Values are escaped, so a value cannot add a path segment,
// unless its parameter takes the rest of the path.
func (c Call) target() string {
	path := c.Route.Path
	query := url.Values{}
	for _, parameter := range c.given("path") {
		value := url.PathEscape(parameter.value)
		if models.TakesRest(parameter.name) {
			value = strings.ReplaceAll(url.PathEscape(strings.TrimPrefix(parameter.value, "/")), "%2F", "/")
		}
		path = strings.ReplaceAll(path, "{"+parameter.name+"}", value)
	}
	for _, parameter := range c.given(models.WholeQuery) {
		query, _ = url.ParseQuery(strings.TrimPrefix(parameter.value, "?")) // check reports an invalid query.
	}
	for _, parameter := range c.given("query") {
		query.Set(parameter.name, parameter.value)
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

// textBody returns the body of a call that is not an upload. The body is a form, or else JSON as the
// user typed it, without the carriage returns that browsers add.
func (c Call) textBody() (body, contentType string) {
	if c.Route.Doc.Example != "" {
		return models.Trim(strings.ReplaceAll(c.Body, "\r\n", "\n")), "application/json"
	}
	form := url.Values{}
	for _, field := range c.given("form") {
		if !c.Route.Upload {
			form.Set(field.name, field.value)
		}
	}
	return form.Encode(), "application/x-www-form-urlencoded"
}

func (c Call) check() error {
	problems := models.FieldErrors{}
	for _, parameter := range c.given("path") {
		if strings.Trim(parameter.value, ".") == "" && !models.TakesRest(parameter.name) {
			problems.Add("path-"+parameter.name, "The path needs its %s.", parameter.name)
		}
	}
	for _, parameter := range c.given(models.WholeQuery) {
		if _, err := url.ParseQuery(parameter.value); err != nil {
			problems.Add(models.WholeQuery+"-"+parameter.name, "Write a percent sign as %%25 and a semicolon as %%3B.")
		}
	}
	for _, parameter := range c.given("header") {
		if !httpguts.ValidHeaderFieldValue(parameter.value) || !httpguts.ValidHeaderFieldName(parameter.name) {
			problems.Add("header-"+parameter.name, "A header must be one line of text.")
		}
	}
	return problems.Err()
}

func (c Call) request(ctx context.Context) (*http.Request, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	text, contentType := c.textBody()
	body := bytes.NewBufferString(text)
	if c.Route.Upload {
		// Writes to a buffer do not fail.
		form := multipart.NewWriter(body)
		for _, field := range c.given("form") {
			_ = form.WriteField(field.name, field.value)
		}
		if files := c.given("file"); len(files) > 0 && c.File != nil {
			part, _ := form.CreateFormFile(files[0].name, c.Filename)
			_, _ = part.Write(c.File)
		}
		_ = form.Close()
		contentType = form.FormDataContentType()
	}
	request, err := http.NewRequestWithContext(ctx, c.Route.Method, c.target(), body)
	if err != nil {
		return nil, err
	}
	for _, header := range c.given("header") {
		request.Header.Set(header.name, header.value)
	}
	if body.Len() > 0 {
		request.Header.Set("Content-Type", contentType)
	}
	request.Header.Set("User-Agent", c.UserAgent)
	return request, nil
}
