package e2e

import (
	"context"
	"fmt"
	"testing"

	"keyward/internal/platform/database"
	"keyward/models"
)

func TestASandboxEndpointKeepsOnlyItsNewestDeliveries(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		sandbox, live := owner.listen("test"), owner.listen("live")
		for _, endpoint := range []*receiver{sandbox, live} {
			deliveries := make([]models.Delivery, 1005)
			for i := range deliveries {
				deliveries[i] = models.Delivery{
					ID:         fmt.Sprintf("msg_%s_%04d", endpoint.id, i),
					EndpointID: endpoint.id,
					CreatedAt:  s.clock.Now(),
				}
			}
			check(t, s.DB.Write(t.Context(), func(_ context.Context, tx *database.Tx) error {
				return tx.CreateInBatches(deliveries, 100).Error
			}))
		}
		s.exec("UPDATE webhook_deliveries SET account_id = ?", s.accountID("Acme"))

		check(t, s.Webhooks.Prune(t.Context()))
		const count = "SELECT COUNT(*) FROM webhook_deliveries WHERE endpoint_id = ?"
		equal(t, "sandbox deliveries", s.count(count, sandbox.id), 1000)
		equal(t, "of which the newest", s.count(count+" AND id LIKE '%1004'", sandbox.id), 1)
		equal(t, "live deliveries", s.count(count, live.id), 1005)
	}, allowPrivateTargets)
}
