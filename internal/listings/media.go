package listings

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"unicode"

	"github.com/gabriel-vasile/mimetype"
	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/internal/webhooks"
	"keyward/models"
)

const maxMediaPerListing = 500

// rasterTypes lists the accepted images. SVG is left out, because an SVG file can contain scripts.
var rasterTypes = []string{
	"image/jpeg", "image/png", "image/apng", "image/vnd.mozilla.apng", "image/gif", "image/webp",
	"image/tiff", "image/bmp", "image/avif", "image/jxl", "image/jp2",
	"image/heic", "image/heic-sequence", "image/heif", "image/heif-sequence",
}

// Upload is a file for a listing.
type Upload struct {
	ListingNumber int64
	Filename      string
	Content       []byte
}

func isAcceptedType(contentType string) bool {
	return slices.Contains(rasterTypes, contentType) ||
		strings.HasPrefix(contentType, "video/") ||
		contentType == "application/pdf"
}

// AddMedia stores a file. It detects the file's type from the content, never from the name.
func (s *Service) AddMedia(ctx context.Context, pool models.Pool, upload Upload) (*models.Media, error) {
	kind := mimetype.Detect(upload.Content)
	contentType, _, _ := strings.Cut(kind.String(), ";")
	switch {
	case len(upload.Content) > models.MaxUploadSize:
		return nil, models.Errorf(models.PayloadTooLarge, "A file can be at most %d MiB.", models.MaxUploadSize>>20)
	case len(upload.Content) == 0:
		return nil, models.Invalid("file", "The file is empty.")
	case !isAcceptedType(contentType):
		return nil, models.Invalid("file",
			"The file must be a raster image, a video or a PDF. Its content is %s.", contentType)
	}
	media := &models.Media{
		ID:            models.NewID("med"),
		AccountID:     pool.AccountID,
		Environment:   pool.Environment,
		ListingNumber: upload.ListingNumber,
		Filename:      safeFilename(upload.Filename, kind.Extension()),
		ContentType:   kind.String(),
		Size:          int64(len(upload.Content)),
	}
	add := func(ctx context.Context, tx *database.Tx, listing *models.Listing) error {
		if err := checkOpen(listing); err != nil {
			return err
		}
		if len(listing.Media) >= maxMediaPerListing {
			return models.Errorf(models.Conflict, "A listing can have at most %d files.", maxMediaPerListing)
		}
		if err := storage.Expect(ctx, media.Size); err != nil {
			return err
		}
		media.CreatedAt = listing.UpdatedAt
		if err := tx.Create(media).Error; err != nil {
			return err
		}
		if err := tx.Create(&models.MediaContent{MediaID: media.ID, Content: upload.Content}).Error; err != nil {
			return err
		}
		if err := storage.Media.Add(tx, pool, "listing_number = ? AND id = ?", listing.Number, media.ID); err != nil {
			return err
		}
		return s.Webhooks.Emit(tx, pool.Environment, webhooks.MediaUploaded(media))
	}
	_, err := s.update(ctx, pool, upload.ListingNumber, add)
	return media, err
}

// safeFilename drops the folders that some clients send, and characters that would disguise the name.
func safeFilename(name, extension string) string {
	name = name[strings.LastIndexAny(name, `/\`)+1:]
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return -1
		}
		return r
	}, name)
	name = strings.TrimLeft(models.Trim(name), ".")
	return cmp.Or(models.Shorten(name, 255), "upload"+extension)
}

// Media returns one of a listing's files, with its bytes.
func (s *Service) Media(ctx context.Context, pool models.Pool, number int64, id string) (*models.Media, []byte, error) {
	var media models.Media
	var stored models.MediaContent
	err := ofListing(s.DB.Read(ctx), pool, number).Take(&media, "id = ?", id).Error
	if err == nil {
		err = s.DB.Read(ctx).Take(&stored, "media_id = ?", media.ID).Error
	}
	return &media, stored.Content, database.OrNotFound(err, "file", id)
}

// attachMedia gives listings their media, oldest first, with one query.
func attachMedia(query *gorm.DB, pool models.Pool, listings []models.Listing) error {
	if len(listings) == 0 {
		return nil
	}
	var numbers []int64
	byNumber := map[int64]*models.Listing{}
	for i := range listings {
		numbers = append(numbers, listings[i].Number)
		byNumber[listings[i].Number] = &listings[i]
	}
	var all []models.Media
	err := database.InPool(query, pool).Order("listing_number, id").Find(&all, "listing_number IN ?", numbers).Error
	for _, media := range all {
		listing := byNumber[media.ListingNumber]
		listing.Media = append(listing.Media, media)
	}
	return err
}
