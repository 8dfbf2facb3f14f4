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

	mostWorkers  = 1_000
	sentTogether = 8 // to one endpoint
	// After lease, an attempt whose node has died is made again.
	lease = sendTimeout + 5*time.Second
)

// Dispatcher sends deliveries. Each endpoint with some that are due has a worker of its own, so a slow one holds up no other.
type Dispatcher struct {
	service   *Service
	notices   *notices.Outbox
	log       *slog.Logger
	transport *http.Transport

	workers sync.WaitGroup
	mu      sync.Mutex
	working map[string]context.CancelFunc // by endpoint
}

// NewDispatcher returns a courier that must be stopped.
func NewDispatcher(service *Service, notices *notices.Outbox, log *slog.Logger) *Dispatcher {
	return &Dispatcher{service: service, notices: notices, log: log, transport: newTransport(service.AllowPrivate), working: map[string]context.CancelFunc{}}
}

// Deliver starts on what is due, and does not wait for it. Any number of nodes may run it together.
func (c *Dispatcher) Deliver(ctx context.Context) error {
	var due []models.Delivery
	err := c.service.DB.Read(ctx).Distinct("account_id", "endpoint_id").Find(&due, "due_at <= ?", c.service.Clock.Now()).Error
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, delivery := range due {
		if c.working[delivery.EndpointID] == nil && len(c.working) < mostWorkers {
			c.working[delivery.EndpointID] = c.start(ctx, delivery.AccountID, delivery.EndpointID)
		}
	}
	return err
}

func (c *Dispatcher) start(ctx context.Context, accountID, id string) context.CancelFunc {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	c.workers.Go(func() {
		err := c.work(ctx, models.SystemActor(accountID), id)
		if err != nil && ctx.Err() == nil && !models.HasCode(err, models.NotFound) {
			c.log.ErrorContext(ctx, "a webhook could not be delivered and will be retried", "endpoint", id, "error", err)
		}
		cancel()
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.working, id)
	})
	return cancel
}

// Stop cuts off the attempts that are under way, and leaves them due for the next server.
func (c *Dispatcher) Stop(context.Context) error {
	c.mu.Lock()
	for _, cancel := range c.working {
		cancel()
	}
	c.mu.Unlock()
	c.workers.Wait()
	c.transport.CloseIdleConnections()
	return nil
}

func (c *Dispatcher) work(ctx context.Context, system models.Actor, id string) error {
	for {
		endpoint, batch, err := c.claim(ctx, system, id)
		if err != nil || len(batch) == 0 {
			return err
		}
		problems := make([]error, len(batch))
		var senders sync.WaitGroup
		for i := range batch {
			senders.Go(func() { problems[i] = c.attempt(ctx, endpoint, &batch[i]) })
		}
		senders.Wait()
		if err := errors.Join(problems...); err != nil {
			return err
		}
	}
}

// claim takes the deliveries that have been due longest, by moving them to the end of their lease.
func (c *Dispatcher) claim(ctx context.Context, system models.Actor, id string) (endpoint *models.Endpoint, batch []models.Delivery, err error) {
	err = c.service.with(ctx, system, id, func(ctx context.Context, tx *database.Tx, found *models.Endpoint) error {
		endpoint = found
		now := c.service.Clock.Now()
		if err := deliveriesOf(tx, endpoint).Order("due_at, id").Limit(sentTogether).Find(&batch, "due_at <= ?", now).Error; err != nil {
			return err
		}
		var ids []string
		for _, delivery := range batch {
			ids = append(ids, delivery.ID)
		}
		return deliveriesOf(tx, endpoint).Where("id IN ?", ids).Update("due_at", now.Add(lease)).Error
	})
	return endpoint, batch, err
}

func (c *Dispatcher) attempt(ctx context.Context, endpoint *models.Endpoint, delivery *models.Delivery) error {
	result := c.send(ctx, endpoint, delivery)
	cutOff := ctx.Err() != nil && result.Status == 0
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lease)
	defer cancel()
	return c.service.with(ctx, models.SystemActor(endpoint.AccountID), endpoint.ID, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		if cutOff {
			return deliveriesOf(tx, endpoint).Where("id = ? AND due_at IS NOT NULL", delivery.ID).Update("due_at", result.At).Error
		}
		return c.settle(ctx, tx, endpoint, delivery.ID, result)
	})
}
