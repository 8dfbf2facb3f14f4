package mail

import "testing"

// newMailer returns a Mailer whose sender address is invalid, so every attempt fails before it connects.
func newMailer() *Mailer { return New("smtp://mail.invalid", "no address") }

func TestAQueuedMessageGetsThreeAttempts(t *testing.T) {
	mailer := newMailer()
	mailer.SendLater(Message{To: "ada@example.com"})
	for i, wantAttempt := range []bool{true, true, true, false} {
		if err := mailer.Flush(t.Context()); (err != nil) != wantAttempt {
			t.Errorf("flush %d: got %v, want an attempt: %v", i+1, err, wantAttempt)
		}
	}
}

func TestUrgentMailPassesAFullQueue(t *testing.T) {
	mailer := newMailer()
	for range maxQueued {
		mailer.SendLater(Message{})
	}
	if mailer.SendLater(Message{}) {
		t.Error("a full queue took another message")
	}
	if !mailer.SendLater(Message{Urgent: true}) || !mailer.next().Urgent {
		t.Error("the urgent message is not the next to be sent")
	}
}
