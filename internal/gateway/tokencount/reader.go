// Package tokencount reads the token counts in the answers of model APIs, while the answers pass to their clients.
//
// It understands a JSON document, lines of JSON, and server-sent events. Its memory does not grow with the answer.
// It parses the JSON and never searches the text, so a model cannot write a count that would be believed.
package tokencount

import (
	"bytes"

	"keyward/models"
)

// State says what an answer has shown so far.
type State int

// The states.
const (
	// Pending means that the answer has not reached its closing part.
	Pending State = iota
	// Counted means that the answer has ended with its counts.
	Counted
	// Estimated means that the answer has stopped before its counts. The input count is 0 unless it was reported.
	Estimated
	// Missing means that the answer has ended without valid counts.
	Missing
	// Failed means that the answer has reported an error under a successful status.
	Failed
)

// Reader follows one answer.
type Reader struct {
	tally   tally
	outline outline
	// events is nil unless the answer is server-sent events. The first byte that is not a space decides that.
	events    *eventSplitter
	hasBegun  bool
	hideUsage bool
}

// NewReader returns a Reader for the answer to a call that has the given price.
// hideUsage removes the usage chunk of an OpenAI stream, for a client that did not ask for that chunk.
func NewReader(price models.UsagePrice, hideUsage bool) *Reader {
	return &Reader{tally: tally{format: price.Format, mayEstimate: price.Estimate}, hideUsage: hideUsage}
}

// Result returns the counts, which are valid if the state is Counted or Estimated.
func (r *Reader) Result() (state State, input, output int64) {
	t := &r.tally
	return t.state, t.input + t.cacheRead + t.cacheCreation, t.output
}

// Pass reads the next part of the answer, and returns the bytes for the client. They are valid until the next call.
// Without hideUsage those are the same bytes. With it, each event is passed on as soon as it is complete.
func (r *Reader) Pass(part []byte) []byte {
	if !r.hasBegun {
		// U+FFFD matches the bytes of a byte order mark that is split between two parts.
		rest := bytes.TrimLeft(part, " \t\r\n\ufeff\ufffd")
		if len(rest) == 0 {
			return part
		}
		r.hasBegun = true
		if rest[0] != '{' {
			r.events = &eventSplitter{reader: r}
			return r.events.pass(part, len(part)-len(rest))
		}
	}
	if r.events != nil {
		return r.events.pass(part, 0)
	}
	for _, c := range part {
		if r.outline.add(c) {
			document, written := r.outline.take()
			r.tally.addDocument(document, written, false)
		}
	}
	return part
}

// End is called after the answer's last byte. It returns any bytes that Pass has kept back.
func (r *Reader) End() (rest []byte) {
	if r.events != nil {
		rest = r.events.end()
	}
	r.tally.end()
	return rest
}
