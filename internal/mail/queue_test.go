package mail

import (
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-smtp"

	"keyward/models"
)

var (
	errTryLater = &smtp.SMTPError{Code: 451, Message: "try again later"}
	local       = Options{Server: "smtp://localhost"}
)

func TestRetrySchedule(t *testing.T) {
	relay := &relay{refusal: errTryLater}
	mailer := relay.start(t, local)
	mailer.SendLater(hello)
	for i, seconds := range []int{0, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300, 300, 300, 300} {
		if i > 0 {
			mailer.clock.Advance(time.Duration(seconds-1) * time.Second)
			if err := mailer.Flush(t.Context()); err == nil || len(relay.seen()) != i {
				t.Fatalf("before retry %d: got %v and %d attempts", i, err, len(relay.seen()))
			}
			mailer.clock.Advance(time.Second)
		}
		_ = mailer.Flush(t.Context())
		if seen := relay.seen(); len(seen) != i+1 || seen[i].id != seen[0].id {
			t.Fatalf("want %d attempts with one id, got %+v", i+1, seen)
		}
	}
	log := mailer.log.String()
	if mailer.Queued() != 0 || mailer.Dropped() != 1 || !strings.Contains(log, "451") {
		t.Errorf("the message was not given up visibly: %s", log)
	}
	if strings.Contains(log, hello.Text) {
		t.Errorf("the log has the message's text: %s", log)
	}
}

func TestARejectedMessageIsNotRetried(t *testing.T) {
	relay := &relay{refusal: &smtp.SMTPError{Code: 550, Message: "no such mailbox"}}
	mailer := relay.start(t, local)
	mailer.SendLater(hello)
	err := mailer.Flush(t.Context())
	if err != nil || mailer.Queued() != 0 || !strings.Contains(mailer.log.String(), "no such mailbox") {
		t.Errorf("got %v, %d queued, and the log %q", err, mailer.Queued(), mailer.log)
	}
}

func TestCloseMakesALastAttempt(t *testing.T) {
	for _, lastReply := range []error{nil, errTryLater} {
		relay := &relay{refusal: errTryLater}
		mailer := relay.start(t, local)
		mailer.SendLater(hello)
		_ = mailer.Flush(t.Context())
		relay.replyWith(lastReply)
		err := mailer.Close(t.Context())
		reported := strings.Contains(mailer.log.String(), "messages=1")
		if err != nil || len(relay.seen()) != 2 || reported != (lastReply != nil) {
			t.Errorf("after %v: got %v, %d attempts, and the log %q", lastReply, err, len(relay.seen()), mailer.log)
		}
	}
}

func TestUrgentMailPassesAFullQueue(t *testing.T) {
	mailer := new(relay).start(t, local)
	for range maxQueued {
		mailer.SendLater(hello)
	}
	for range 2 {
		if err := mailer.CheckRoom(t.Context(), false); !models.HasCode(err, models.Unavailable) {
			t.Errorf("a full queue answered %v", err)
		}
	}
	if mailer.Dropped() != 2 || strings.Count(mailer.log.String(), "queue is full") != 1 {
		t.Errorf("got %d dropped, and the log %q", mailer.Dropped(), mailer.log)
	}
	if err := mailer.CheckRoom(t.Context(), true); err != nil {
		t.Error(err)
	}
	mailer.SendLater(Message{Urgent: true})
	if !mailer.queue.next(mailer.clock.Now()).Urgent {
		t.Error("the urgent message is not the next to be sent")
	}
}
