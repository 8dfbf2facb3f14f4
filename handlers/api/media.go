package api

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/listings"
	"keyward/models"
)

// Media takes files from keys with media:write, and gives them to keys with listings:read.
type Media struct {
	Listings *listings.Service
}

// Routes lists the routes.
func (h Media) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodPost, Path: "/media/upload", Handle: h.upload},
		{Method: http.MethodGet, Path: "/listings/{number}/media/{id}", Handle: h.download},
	}
}

func (h Media) upload(c echo.Context) error {
	upload, err := readUploadForm(c)
	if err != nil {
		return err
	}
	media, err := h.Listings.AddMedia(c.Request().Context(), handlers.Pool(c), upload)
	if err != nil {
		return err
	}
	touchListing(c, media.ListingNumber)
	return c.JSON(http.StatusCreated, presentMedia(media))
}

func readUploadForm(c echo.Context) (upload listings.Upload, err error) {
	body, err := handlers.ReadUpload(c)
	if err != nil {
		return upload, err
	}
	mediaType, parameters, _ := mime.ParseMediaType(c.Request().Header.Get(echo.HeaderContentType))
	if mediaType != echo.MIMEMultipartForm || parameters["boundary"] == "" {
		return upload, models.Errorf(models.BadRequest, "Send multipart/form-data, with a boundary and the fields listing_number and file.")
	}

	problems, fields := models.FieldErrors{}, map[string][]byte{}
	for parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]); len(problems) == 0; {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
			break
		}
		var content []byte
		if err == nil {
			content, err = io.ReadAll(part)
		}
		if err != nil {
			return upload, models.Errorf(models.BadRequest, "The multipart body is cut short, or does not use the boundary that Content-Type names.")
		}
		switch name := part.FormName(); {
		case name != "file" && name != "listing_number":
			problems.Add(models.Shorten(name, 60), "There is no field %s here. Use file or listing_number.", models.Quote(name))
		case fields[name] != nil:
			problems.Add(name, "Send one %s at a time.", name)
		case name == "file":
			upload.Filename = part.FileName()
			fallthrough
		default:
			fields[name] = content
		}
	}
	if err := problems.Err(); err != nil {
		return upload, err
	}

	if upload.ListingNumber, err = strconv.ParseInt(models.Trim(string(fields["listing_number"])), 10, 64); err != nil {
		problems.Add("listing_number", "The listing_number is required, as a whole number.")
	}
	if upload.Content = fields["file"]; upload.Content == nil {
		problems.Add("file", "The file is required.")
	}
	return upload, problems.Err()
}

func (h Media) download(c echo.Context) error {
	number, err := listingNumber(c)
	if err != nil {
		return err
	}
	media, content, err := h.Listings.Media(c.Request().Context(), handlers.Pool(c), number, c.Param("id"))
	if err != nil {
		return err
	}
	touchListing(c, number)
	handlers.Attach(c, media.Filename)
	c.Response().Header().Set(echo.HeaderContentLength, strconv.Itoa(len(content)))
	return c.Blob(http.StatusOK, media.ContentType, content)
}

type mediaBody struct {
	ID            string    `json:"id"`
	ListingNumber int64     `json:"listing_number"`
	Filename      string    `json:"filename"`
	ContentType   string    `json:"content_type"`
	Size          int64     `json:"size"`
	CreatedAt     time.Time `json:"created_at"`
}

func presentMedia(media *models.Media) mediaBody {
	return mediaBody{
		ID: media.ID, ListingNumber: media.ListingNumber, Filename: media.Filename,
		ContentType: media.ContentType, Size: media.Size, CreatedAt: media.CreatedAt,
	}
}
