package webhooks

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"keyward/internal/mail/notices"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// DeliverEvery is how often Deliver should run.
	DeliverEvery = 500 * time.Millisecond

	maxWorkers = 1_000
	// batchSize is how many deliveries are sent to one endpoint at the same time.
	batchSize = 8
	// lease is how long a claimed delivery is hidden from other nodes. If its node dies, the delivery is then retried.
	lease = sendTimeout + 5*time.Second
)

// Dispatcher sends deliveries. Each endpoint with due deliveries gets its own worker,
// so a slow endpoint does not delay the others.
type Dispatcher struct {
	service   *Service
	notices   *notices.Outbox
	log       *slog.Logger
	transport *http.Transport

	workers sync.WaitGroup
	mu      sync.Mutex
	working map[string]context.CancelFunc // by endpoint
}

// NewDispatcher returns a Dispatcher. The caller must call Stop.
func NewDispatcher(service *Service, notices *notices.Outbox, log *slog.Logger) *Dispatcher {
	return &Dispatcher{
		service:   service,
		notices:   notices,
		log:       log,
		transport: newTransport(service.AllowPrivate),
		working:   map[string]context.CancelFunc{},
	}
}

// Deliver starts workers for the due deliveries, and does not wait for them.
// Several nodes may run it at the same time.
func (d *Dispatcher) Deliver(ctx context.Context) error {
	var due []models.Delivery
	now := d.service.Clock.Now()
	err := d.service.DB.Read(ctx).Distinct("account_id", "endpoint_id").Find(&due, "due_at <= ?", now).Error
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, delivery := range due {
		if d.working[delivery.EndpointID] == nil && len(d.working) < maxWorkers {
			d.working[delivery.EndpointID] = d.start(ctx, delivery.AccountID, delivery.EndpointID)
		}
	}
	return err
}

func (d *Dispatcher) start(ctx context.Context, accountID, id string) context.CancelFunc {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	d.workers.Go(func() {
		err := d.work(ctx, models.SystemActor(accountID), id)
		if err != nil && ctx.Err() == nil && !models.HasCode(err, models.NotFound) {
			d.log.ErrorContext(ctx, "a webhook could not be delivered and will be retried",
				"endpoint", id, "error", err)
		}
		cancel()
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.working, id)
	})
	return cancel
}

// Stop cancels the attempts in progress. Their deliveries stay due, for the next server to send.
func (d *Dispatcher) Stop(context.Context) error {
	d.mu.Lock()
	for _, cancel := range d.working {
		cancel()
	}
	d.mu.Unlock()
	d.workers.Wait()
	d.transport.CloseIdleConnections()
	return nil
}

func (d *Dispatcher) work(ctx context.Context, system models.Actor, id string) error {
	for {
		endpoint, batch, err := d.claim(ctx, system, id)
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			return nil
		}
		problems := make([]error, len(batch))
		var senders sync.WaitGroup
		for i := range batch {
			senders.Go(func() { problems[i] = d.attempt(ctx, endpoint, &batch[i]) })
		}
		senders.Wait()
		if err := errors.Join(problems...); err != nil {
			return err
		}
	}
}

// claim takes the endpoint's oldest due deliveries. It moves their due time to the end of the lease,
// so that no other node takes them.
func (d *Dispatcher) claim(
	ctx context.Context, system models.Actor, id string,
) (endpoint *models.Endpoint, batch []models.Delivery, err error) {
	claimBatch := func(_ context.Context, tx *database.Tx, found *models.Endpoint) error {
		endpoint = found
		now := d.service.Clock.Now()
		due := deliveriesOf(tx, endpoint).Where("due_at <= ?", now)
		if err := due.Order("due_at, id").Limit(batchSize).Find(&batch).Error; err != nil {
			return err
		}
		var ids []string
		for _, delivery := range batch {
			ids = append(ids, delivery.ID)
		}
		return deliveriesOf(tx, endpoint).Where("id IN ?", ids).Update("due_at", now.Add(lease)).Error
	}
	err = d.service.withEndpoint(ctx, system, id, claimBatch)
	return endpoint, batch, err
}

// attempt sends a delivery once, and records the result even if the dispatcher is stopping.
func (d *Dispatcher) attempt(ctx context.Context, endpoint *models.Endpoint, delivery *models.Delivery) error {
	result := d.send(ctx, endpoint, delivery)
	interrupted := ctx.Err() != nil && result.Status == 0
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lease)
	defer cancel()
	record := func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		if interrupted {
			// A shutdown is not the receiver's failure, so the delivery is due again at once.
			claimed := deliveriesOf(tx, endpoint).Where("id = ? AND due_at IS NOT NULL", delivery.ID)
			return claimed.Update("due_at", result.At).Error
		}
		return d.recordAttempt(ctx, tx, endpoint, delivery.ID, result)
	}
	return d.service.withEndpoint(ctx, models.SystemActor(endpoint.AccountID), endpoint.ID, record)
}
