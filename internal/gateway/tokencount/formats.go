package tokencount

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"strings"

	"keyward/models"
)

// document has the fields that matter in an answer, an event or a line of any of the formats.
type document struct {
	Type    string          `json:"type"`
	Error   json.RawMessage `json:"error"`
	Choices []int           `json:"choices"`
	Usage   *usage          `json:"usage"`
	// Response is in the events of OpenAI's Responses API, and Message is in Anthropic's first event.
	Response struct{ Usage *usage } `json:"response"`
	Message  struct{ Usage *usage } `json:"message"`

	// These are Ollama's.
	Done        *bool    `json:"done"`
	DoneReason  string   `json:"done_reason"`
	PromptCount *float64 `json:"prompt_eval_count"`
	EvalCount   *float64 `json:"eval_count"`
	Embeddings  []int    `json:"embeddings"`
}

type usage struct {
	Prompt        *float64 `json:"prompt_tokens"`
	Completion    *float64 `json:"completion_tokens"`
	Input         *float64 `json:"input_tokens"`
	Output        *float64 `json:"output_tokens"`
	CacheRead     *float64 `json:"cache_read_input_tokens"`
	CacheCreation *float64 `json:"cache_creation_input_tokens"`
}

func (d *document) isError() bool {
	return d.Type == "error" || (len(d.Error) > 0 && string(d.Error) != "null" && string(d.Error) != `""`)
}

func (d *document) isResponseEvent() bool { return strings.HasPrefix(d.Type, "response.") }

// tally holds the counts so far. Every format reports totals, so a later count replaces an earlier one.
type tally struct {
	format models.UsageFormat
	// mayEstimate is whether an answer with no counts, or with text and only zeros, is priced by its size.
	mayEstimate bool
	state       State

	input, output, cacheRead, cacheCreation int64
	// hasCounts is whether the counts would be right if the answer ended now.
	hasCounts bool
	isInvalid bool
	// estimate is the output so far, going by its size. Nearly each chunk of a stream has at least one token.
	estimate int64
	// hasText is whether the model has written anything.
	hasText bool
	// awaitsEnd is true once the answer has had a part which, in its format, a closing part must follow.
	awaitsEnd bool
}

// freeTokens is how long a stream may be and still cost nothing if it ends with an error.
// A caller can cause such an error after the answer, for example by asking the model to repeat itself.
const freeTokens = 32

// addDocument reads one JSON object, and reports whether it is an OpenAI chunk that holds nothing but counts.
// written is the size of the model's text in that object.
func (t *tally) addDocument(text []byte, written int64, isEvent bool) (isUsageChunk bool) {
	if t.state != Pending {
		return false
	}
	var d document
	err := json.Unmarshal(text, &d)
	// A field can have another type in another format. For example, Ollama's "response" is text.
	if _, isOtherType := errors.AsType[*json.UnmarshalTypeError](err); err != nil && !isOtherType {
		return false
	}
	if d.isError() {
		t.fail()
		return false
	}
	// The other events of the Responses API repeat the text of the deltas.
	if !d.isResponseEvent() || strings.HasSuffix(d.Type, ".delta") {
		t.estimate += Estimate(written)
		t.hasText = t.hasText || written > 0
	}
	switch t.format {
	case models.UsageOllama:
		t.addOllama(&d)
	case models.UsageAnthropic:
		t.addAnthropic(&d)
	case models.UsageOpenAI:
		t.awaitsEnd = t.awaitsEnd || (isEvent && (len(d.Choices) > 0 || d.isResponseEvent()))
		t.addOpenAI(&d)
	}
	if !isEvent && d.Usage != nil && t.format != models.UsageOllama {
		t.finish()
	}
	return d.Usage != nil && len(d.Choices) == 0 && d.Type == ""
}

func (t *tally) addOpenAI(d *document) {
	// Cached tokens are a part of the input count, and reasoning tokens are a part of the output count.
	if u := cmp.Or(d.Usage, d.Response.Usage); u != nil {
		hasInput := t.set(&t.input, cmp.Or(u.Prompt, u.Input))
		hasOutput := t.set(&t.output, cmp.Or(u.Completion, u.Output))
		t.hasCounts = hasInput || hasOutput
	}
	switch d.Type {
	case "response.completed", "response.incomplete":
		t.hasCounts = t.hasCounts && d.Response.Usage != nil
		t.finish()
	case "response.failed":
		t.finish()
		if t.state == Missing {
			t.fail()
		}
	}
}

// fail ends an answer that has reported an error. A long stream is still charged for what it has delivered.
func (t *tally) fail() {
	t.state = Failed
	if t.estimate > freeTokens {
		t.endWithEstimate(t.estimate - freeTokens)
	}
}

func (t *tally) endWithEstimate(output int64) {
	t.state = Estimated
	t.output = max(t.output, output)
}

// end is for an answer that has no more bytes.
func (t *tally) end() {
	// Ollama puts zeros in every chunk of an OpenAI completion. They are not the counts of a stream that broke off.
	hasBrokenOff := t.state == Pending && t.awaitsEnd && !t.isInvalid && (!t.hasCounts || t.output == 0)
	switch {
	case hasBrokenOff && t.mayEstimate:
		t.endWithEstimate(t.estimate)
	case hasBrokenOff && t.estimate > freeTokens:
		t.hasCounts = false
	}
	t.finish()
}

func (t *tally) addAnthropic(d *document) {
	if u := cmp.Or(d.Usage, d.Message.Usage); u != nil {
		// Cached tokens are not a part of the input count here.
		t.set(&t.input, u.Input)
		t.set(&t.cacheRead, u.CacheRead)
		t.set(&t.cacheCreation, u.CacheCreation)
		hasOutput := t.set(&t.output, u.Output)
		// The first event's output count is only the start.
		t.hasCounts = t.hasCounts || (hasOutput && d.Usage != nil)
	}
	switch d.Type {
	case "message_start":
		t.awaitsEnd = true
	case "message_stop":
		t.finish()
	}
}

func (t *tally) addOllama(d *document) {
	if d.Done != nil && !*d.Done {
		t.awaitsEnd = true
		return
	}
	// Ollama leaves out a count of zero. Both are zero only in a call that loads or unloads a model.
	hasInput := t.set(&t.input, d.PromptCount)
	hasOutput := t.set(&t.output, d.EvalCount)
	embedsNothing := d.Embeddings != nil && len(d.Embeddings) == 0
	t.hasCounts = hasInput || hasOutput || d.DoneReason == "load" || d.DoneReason == "unload" || embedsNothing
	if t.hasCounts || d.Done != nil {
		t.finish()
	}
}

// maxCount keeps the sum of the counts far from overflow.
const maxCount = 1 << 53

// set stores a count, and reports whether the count was present.
func (t *tally) set(count *int64, reported *float64) bool {
	if reported == nil {
		return false
	}
	t.isInvalid = t.isInvalid || *reported < 0
	*count = int64(math.Ceil(min(max(*reported, 0), maxCount)))
	return true
}

func (t *tally) finish() {
	switch {
	case t.state != Pending:
	case !t.hasCounts || t.isInvalid:
		t.state = Missing
	case t.mayEstimate && t.hasText && t.input+t.cacheRead+t.cacheCreation+t.output == 0:
		// Ollama reports zeros for an answer that it has stopped, in the formats of OpenAI and Anthropic.
		t.endWithEstimate(t.estimate)
	default:
		t.state = Counted
	}
}
