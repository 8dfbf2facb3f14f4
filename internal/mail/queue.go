package mail

import "context"

// SendLater queues a message, and reports false if the queue is full.
// Queuing hides the duration and the result of sending from a stranger.
// The queue is in memory, because messages hold secret links that no table may store.
func (m *Mailer) SendLater(message Message) bool {
	queue := m.queue
	if message.Urgent {
		queue = m.urgent
	}
	select {
	case queue <- message:
		return true
	default:
		return false
	}
}

// Flush sends the queued messages. A message that fails is queued again, until it has had maxAttempts.
func (m *Mailer) Flush(ctx context.Context) (err error) {
	if m == nil {
		return nil
	}
	var failed []Message
	for range len(m.urgent) + len(m.queue) {
		message := m.next()
		if failure := m.Send(ctx, message); failure != nil {
			failed = append(failed, message)
			err = failure
		}
	}
	for _, message := range failed {
		message.failures++
		if message.failures < maxAttempts {
			m.SendLater(message)
		}
	}
	return err
}

// next takes a message from the queues, urgent messages first.
func (m *Mailer) next() Message {
	if len(m.urgent) > 0 {
		return <-m.urgent
	}
	return <-m.queue
}
