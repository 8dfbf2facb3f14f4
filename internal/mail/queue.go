package mail

import (
	"context"
	"crypto/rand"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"keyward/models"
)

const (
	// maxQueued applies to urgent mail and to other mail separately.
	maxQueued = 1_000

	// Each retry delay is twice the one before, up to maxRetryDelay.
	firstRetryDelay = 2 * time.Second
	maxRetryDelay   = 5 * time.Minute
	// retryFor outlasts greylisting, and leaves the user half of a reset link's lifetime.
	retryFor = 30 * time.Minute

	// drainTime is how long a stopping server tries to send what is queued.
	drainTime = 10 * time.Second
)

// queue is in memory, because messages hold secret links that no table may store.
type queue struct {
	mutex    sync.Mutex
	messages []*queued
	// reportedFull is when the log last said that the queue is full.
	reportedFull time.Time
	dropped      atomic.Int64
}

type queued struct {
	Message
	queuedAt, dueAt time.Time
	// delay and failure describe the last attempt.
	delay   time.Duration
	failure error
}

var errQueueFull = models.Errorf(models.Unavailable,
	"Too much e-mail is waiting to be sent, so this one was not sent. "+
		"Try again in a few minutes, or tell the operator.").RetryIn(time.Minute)

// CheckRoom returns an error for the user if the queue is full.
// Call it before SendLater, and before any step whose result a stranger must not learn.
func (m *Mailer) CheckRoom(ctx context.Context, urgent bool) error {
	m.queue.mutex.Lock()
	defer m.queue.mutex.Unlock()
	waiting := 0
	for _, message := range m.queue.messages {
		if message.Urgent == urgent {
			waiting++
		}
	}
	if waiting < maxQueued {
		return nil
	}
	m.queue.dropped.Add(1)
	if now := m.options.Clock.Now(); now.Sub(m.queue.reportedFull) >= time.Minute {
		m.queue.reportedFull = now
		m.options.Log.ErrorContext(ctx, "the mail queue is full, so requests for e-mail are refused",
			"server", m.server.Host, "password_resets", urgent)
	}
	return errQueueFull
}

// SendLater queues a message. Queuing hides the duration and the result of sending from a stranger.
// It never refuses, because the message's link exists by now. CheckRoom is what bounds the queue.
func (m *Mailer) SendLater(message Message) {
	message.ID = rand.Text()
	now := m.options.Clock.Now()
	m.queue.mutex.Lock()
	defer m.queue.mutex.Unlock()
	m.queue.messages = append(m.queue.messages, &queued{Message: message, queuedAt: now, dueAt: now})
}

// Queued returns the number of messages that wait for an attempt.
func (m *Mailer) Queued() int {
	m.queue.mutex.Lock()
	defer m.queue.mutex.Unlock()
	return len(m.queue.messages)
}

// Dropped returns the number of messages that a full queue refused, or that were given up.
func (m *Mailer) Dropped() int64 { return m.queue.dropped.Load() }

// Flush sends the messages that are due. It returns an error as long as a message waits for a retry.
// Only one Flush or Close may run at a time.
func (m *Mailer) Flush(ctx context.Context) error {
	if m == nil {
		return nil
	}
	m.sendDue(ctx, m.options.Clock.Now)
	m.queue.mutex.Lock()
	defer m.queue.mutex.Unlock()
	for _, message := range m.queue.messages {
		if message.failure != nil {
			return message.failure
		}
	}
	return nil
}

// Close gives every queued message a last attempt, and logs how many are lost.
func (m *Mailer) Close(ctx context.Context) error {
	if m == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	now := m.options.Clock.Now()
	m.queue.mutex.Lock()
	for _, message := range m.queue.messages {
		message.dueAt = now
	}
	m.queue.mutex.Unlock()
	m.sendDue(ctx, func() time.Time { return now })
	if lost := m.Queued(); lost > 0 {
		m.options.Log.ErrorContext(ctx, "stopping with unsent e-mail, whose links must be requested again",
			"messages", lost)
	}
	return nil
}

func (m *Mailer) sendDue(ctx context.Context, now func() time.Time) {
	for ctx.Err() == nil {
		message := m.queue.next(now())
		if message == nil {
			return
		}
		m.attempt(ctx, message)
	}
}

// attempt sends a message, and then removes it from the queue or schedules its retry.
func (m *Mailer) attempt(ctx context.Context, message *queued) {
	err := m.Send(ctx, message.Message)
	now := m.options.Clock.Now()
	m.queue.mutex.Lock()
	defer m.queue.mutex.Unlock()
	if err != nil && !isRejection(err) && now.Sub(message.queuedAt) < retryFor {
		message.failure = err
		message.delay = min(max(2*message.delay, firstRetryDelay), maxRetryDelay)
		message.dueAt = now.Add(message.delay)
		return
	}
	m.queue.messages = slices.DeleteFunc(m.queue.messages, func(other *queued) bool { return other == message })
	if err != nil {
		m.queue.dropped.Add(1)
		m.options.Log.ErrorContext(ctx, "gave up on an e-mail", "subject", message.Subject, "error", err)
	}
}

// next returns the message to send now, or nil. Urgent messages come first, and then the longest overdue.
func (q *queue) next(now time.Time) (best *queued) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	for _, message := range q.messages {
		if !message.dueAt.After(now) && (best == nil || message.goesBefore(best)) {
			best = message
		}
	}
	return best
}

func (q *queued) goesBefore(other *queued) bool {
	if q.Urgent != other.Urgent {
		return q.Urgent
	}
	return q.dueAt.Before(other.dueAt)
}
