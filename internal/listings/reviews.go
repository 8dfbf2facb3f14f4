package listings

import (
	"context"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Review checks whether a listing is ready to publish, and stores what it finds.
func (s *Service) Review(ctx context.Context, pool models.Pool, number int64) (*models.Review, error) {
	review := &models.Review{AccountID: pool.AccountID, Environment: pool.Environment, ListingNumber: number}
	return review, s.DB.WriteAccount(ctx, pool.AccountID, func(ctx context.Context, tx *database.Tx) error {
		listing, err := find(tx.DB, pool, number)
		if err != nil {
			return err
		}
		if listing.Status == models.ListingSold || listing.Status == models.ListingCancelled {
			return models.Errorf(models.Conflict,
				"Listing %d is %s, so there is nothing to publish.", number, listing.Status)
		}
		review.ID = models.NewID("rev")
		review.CreatedAt = s.Clock.Now()
		var comingOrders int64
		orders := ofListing(tx.Model(&models.Order{}), pool, number)
		err = orders.Where("starts_at > ?", review.CreatedAt.Add(-models.SlotLength)).Count(&comingOrders).Error
		if err != nil {
			return err
		}
		review.Findings = models.Examine(listing, comingOrders)
		if err := tx.Create(review).Error; err != nil {
			return err
		}
		if err := storage.Reviews.Add(tx, pool, "id = ?", review.ID); err != nil {
			return err
		}
		return s.Webhooks.Emit(tx, pool.Environment, webhooks.ReviewCompleted(review))
	})
}

// Reviews returns a pool's reviews, newest first.
func (s *Service) Reviews(
	ctx context.Context, pool models.Pool, request models.PageRequest,
) (models.Page[models.Review], error) {
	query := database.InPool(s.DB.Read(ctx), pool)
	return database.NewestFirst(query, request, "id", func(r *models.Review) string { return r.ID })
}

// GetReview returns one review.
func (s *Service) GetReview(ctx context.Context, pool models.Pool, id string) (*models.Review, error) {
	return findReview(s.DB.Read(ctx), pool, id)
}

func findReview(query *gorm.DB, pool models.Pool, id string) (*models.Review, error) {
	var review models.Review
	err := database.InPool(query, pool).Take(&review, "id = ?", id).Error
	return &review, database.OrNotFound(err, "review", id)
}

// DeleteReview deletes a review and returns it. The credit that the review cost is not refunded.
func (s *Service) DeleteReview(ctx context.Context, pool models.Pool, id string) (review *models.Review, err error) {
	storage.Exempt(ctx)
	err = s.DB.WriteAccount(ctx, pool.AccountID, func(ctx context.Context, tx *database.Tx) error {
		if review, err = findReview(tx.DB, pool, id); err != nil {
			return err
		}
		if err := storage.Reviews.Subtract(tx, pool, "id = ?", id); err != nil {
			return err
		}
		return database.InPool(tx.DB, pool).Delete(review).Error
	})
	return review, err
}
