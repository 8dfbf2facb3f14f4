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

// Media serves uploads to keys with media:write, and downloads to keys with listings:read.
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

// readUploadForm reads a multipart form with the fields listing_number and file.
func readUploadForm(c echo.Context) (listings.Upload, error) {
	body, err := handlers.ReadUpload(c)
	if err != nil {
		return listings.Upload{}, err
	}
	mediaType, parameters, _ := mime.ParseMediaType(c.Request().Header.Get(echo.HeaderContentType))
	if mediaType != echo.MIMEMultipartForm || parameters["boundary"] == "" {
		return listings.Upload{}, models.Errorf(models.BadRequest,
			"Send multipart/form-data, with a boundary and the fields listing_number and file.")
	}
	fields, filename, err := readUploadParts(multipart.NewReader(bytes.NewReader(body), parameters["boundary"]))
	if err != nil {
		return listings.Upload{}, err
	}

	problems := models.FieldErrors{}
	number, err := strconv.ParseInt(models.Trim(string(fields["listing_number"])), 10, 64)
	if err != nil {
		problems.Add("listing_number", "The listing_number is required, as a whole number.")
	}
	if fields["file"] == nil {
		problems.Add("file", "The file is required.")
	}
	return listings.Upload{ListingNumber: number, Filename: filename, Content: fields["file"]}, problems.Err()
}

var errBrokenMultipart = models.Errorf(models.BadRequest,
	"The multipart body is cut short, or does not use the boundary that Content-Type names.")

// readUploadParts returns the content of each field and the file's name. It stops at the first bad part.
func readUploadParts(parts *multipart.Reader) (fields map[string][]byte, filename string, err error) {
	fields = map[string][]byte{}
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF means that the body was cut short.
			return fields, filename, nil
		}
		if err != nil {
			return nil, "", errBrokenMultipart
		}
		content, err := io.ReadAll(part)
		if err != nil {
			return nil, "", errBrokenMultipart
		}
		name := part.FormName()
		if name != "file" && name != "listing_number" {
			return nil, "", models.Invalid(models.Shorten(name, 60),
				"There is no field %s here. Use file or listing_number.", models.Quote(name))
		}
		if fields[name] != nil {
			return nil, "", models.Invalid(name, "Send one %s at a time.", name)
		}
		fields[name] = content
		if name == "file" {
			filename = part.FileName()
		}
	}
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
		ID:            media.ID,
		ListingNumber: media.ListingNumber,
		Filename:      media.Filename,
		ContentType:   media.ContentType,
		Size:          media.Size,
		CreatedAt:     media.CreatedAt,
	}
}
