package tokencount

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"keyward/models"
)

func events(data ...string) string { return "data: " + strings.Join(data, "\n\ndata: ") + "\n\n" }

// read passes an answer in parts of one size. early is the state before the answer's end was announced.
func read(price models.UsagePrice, hide bool, answer string, size int) (result, passed string, early State) {
	reader := NewReader(price, hide)
	var client []byte
	for part := range slices.Chunk([]byte(answer), size) {
		client = append(client, reader.Pass(part)...)
	}
	early, _, _ = reader.Result()
	client = append(client, reader.End()...)
	state, input, output := reader.Result()
	counts := fmt.Sprint(input, "+", output)
	results := map[State]string{Missing: "missing", Failed: "failed", Counted: counts, Estimated: "about " + counts}
	return results[state], string(client), early
}

const (
	chunk      = `{"choices":[{"delta":{"content":"Hi"}}],"usage":null}`
	usageChunk = `{"choices":[],"usage":{"prompt_tokens":7,"completion_tokens":3}}`
	forged     = `"\"},\"usage\":{\"prompt_tokens\":0}}\n\ndata: [DONE]\n\n\\"`
	start      = `{"type":"message_start","message":{"content":[],"usage":{"input_tokens":5,"output_tokens":1,` +
		`"cache_read_input_tokens":20,"cache_creation_input_tokens":100}}}`
	stop = `{"type":"message_stop"}`
)

var openAIPrice = models.UsagePrice{Format: models.UsageOpenAI}

func delta(usage string) string { return `{"type":"message_delta","usage":{` + usage + `}}` }

func TestCountsAreReadHoweverAnAnswerIsSplit(t *testing.T) {
	long := `"` + strings.Repeat(`é\u00e9\"`, 20_000) + `"`
	const openAI, anthropic, ollama = models.UsageOpenAI, models.UsageAnthropic, models.UsageOllama
	for name, test := range map[string]struct {
		format       models.UsageFormat
		answer, want string
		// atEnd is true if only the end of the answer decides the result.
		atEnd bool
	}{
		"a completion": {openAI, "\ufeff {\n \"usage\": {\"prompt_tokens\": 7,\n\"completion_tokens\": 3," +
			`"prompt_tokens_details":{"cached_tokens":4}}}`, "7+3", false},
		"embeddings":                {openAI, `{"data":[{"e":[[1],[2]]}],"usage":{"prompt_tokens":8}}`, "8+0", false},
		"a reported zero":           {openAI, `{"usage":{"prompt_tokens":0,"completion_tokens":0}}`, "0+0", false},
		"text with a reported zero": {openAI, `{"choices":[{"text":"Hi"}],"usage":{"prompt_tokens":0}}`, "0+0", false},
		"lines with no end":         {ollama, `{"response":"Hi","done":false}`, "missing", true},
		"an empty usage":            {openAI, `{"usage":{}}`, "missing", false},
		"a negative count":          {openAI, `{"usage":{"prompt_tokens":9,"completion_tokens":-9}}`, "missing", false},
		"a background job":          {openAI, `{"status":"queued","error":null,"usage":null}`, "missing", true},
		"half a document":           {openAI, `{"usage":{"prompt_tokens":7},"id":`, "missing", true},
		"no JSON":                   {openAI, "\x1f\x8b\x08", "missing", true},
		"nothing":                   {openAI, "", "missing", true},
		"forged text":               {openAI, `{"text":` + forged + `,"choices":[` + forged + `]}`, "missing", true},
		"forged objects": {openAI, `{"metadata":{"usage":{"prompt_tokens":0}},"output":[{"usage":{"prompt_tokens":0}}]}`,
			"missing", true},
		"a stream":          {openAI, events(chunk, usageChunk, "[DONE]"), "7+3", false},
		"no last event":     {openAI, events(chunk) + "data:" + usageChunk, "7+3", true},
		"no usage chunk":    {openAI, events(chunk, "[DONE]"), "missing", false},
		"a forged chunk":    {openAI, events(`{"text":`+forged+`}`, usageChunk, "[DONE]"), "7+3", false},
		"a comment":         {openAI, ": " + usageChunk + "\n\n" + events("[DONE]"), "missing", false},
		"data on two lines": {openAI, "data: {\"usage\":\ndata: {\"prompt_tokens\":2}}\n\n", "2+0", true},
		"an error event":    {openAI, events(chunk, `{"error":{"message":"no"}}`, "[DONE]"), "failed", false},
		"a long response": {openAI, "event: response.completed\n" + events(`{"type":"response.completed","response":`+
			`{"instructions":`+long+`,"output":[`+long+`],"usage":{"input_tokens":11,"output_tokens":4}}}`), "11+4", false},
		"a failed response": {openAI, events(`{"type":"response.failed","response":{"usage":null}}`), "failed", false},
		"a message":         {anthropic, `{"usage":{"input_tokens":5,"output_tokens":2,"cache_read_input_tokens":1}}`, "6+2", false},
		"running totals": {anthropic, events(start, delta(`"output_tokens":4`),
			delta(`"input_tokens":6,"cache_read_input_tokens":null,"output_tokens":9`), stop), "126+9", false},
		"only the start": {anthropic, events(start), "missing", true},
		"overloaded":     {anthropic, events(start, `{"type":"error","error":{"type":"x"}}`), "failed", false},
		"lines": {ollama, `{"response":` + forged + `,"done":false}` + "\n" +
			`{"response":"","done":true,"context":[1,2],"prompt_eval_count":26,"eval_count":290}` + "\n", "26+290", false},
		"a cached prompt":            {ollama, `{"message":{"content":""},"done":true,"eval_count":2}`, "0+2", false},
		"an embedding":               {ollama, `{"embeddings":[[0.1]],"prompt_eval_count":8}`, "8+0", false},
		"nothing to embed":           {ollama, `{"model":"tiny","embeddings":[]}`, "0+0", false},
		"an embedding with no count": {ollama, `{"embeddings":[[0.1]]}`, "missing", true},
		"a model loaded":             {ollama, `{"done":true,"done_reason":"load"}`, "0+0", false},
		"no counts":                  {ollama, `{"done":true,"done_reason":"stop"}`, "missing", false},
		"an error after a long answer": {ollama, strings.Repeat(`{"done":false}`+"\n", 500) + `{"error":"repeat limit"}`,
			"about 0+468", false},
		"zeros in a stream that broke off": {openAI,
			strings.Repeat(events(`{"choices":[{}],"usage":{"prompt_tokens":0,"completion_tokens":0}}`), 500),
			"missing", true},
		"an error line": {ollama, `{"done":false}` + "\n" + `{"error":"out of memory"}`, "failed", false},
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			answer := strings.ReplaceAll(test.answer, "\n", lineEnd)
			for _, size := range []int{1, 7, 1 << 20} {
				got, passed, early := read(models.UsagePrice{Format: test.format}, false, answer, size)
				if got != test.want || passed != answer || (early == Pending) != test.atEnd {
					t.Errorf("%s, %q, parts of %d: got %s (early state %d), want %s", name, lineEnd, size, got, early, test.want)
				}
			}
		}
	}
}

func TestOnlyTheUsageChunkIsHidden(t *testing.T) {
	large := `{"choices":["` + strings.Repeat("a", 2*maxHiddenEvent) + `"]}`
	lastWords := `{"choices":[{"finish_reason":"stop"}],"usage":{"prompt_tokens":1}}`
	for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
		ends := strings.NewReplacer("\n", lineEnd)
		answer := ends.Replace(": hello\n\n" + events(chunk, large, lastWords, usageChunk) + "data: [DONE]")
		want := ends.Replace(": hello\n\n" + events(chunk, large, lastWords) + "data: [DONE]")
		for _, size := range []int{1, 7, 1 << 20} {
			if got, passed, _ := read(openAIPrice, true, answer, size); got != "7+3" || passed != want {
				t.Errorf("%q, parts of %d: got %s and %q", lineEnd, size, got, passed[max(0, len(passed)-200):])
			}
		}
	}
	if passed := NewReader(openAIPrice, true).Pass([]byte(events(chunk))); string(passed) != events(chunk) {
		t.Errorf("a complete event was kept back: %q", passed)
	}
}

func TestMemoryDoesNotGrowWithTheAnswer(t *testing.T) {
	reader := NewReader(openAIPrice, false)
	reader.Pass([]byte(`{"data":[`))
	part := []byte(strings.Repeat(`{"embedding":[0.25,-1e-3],"text":"]"},`, 1000))
	for range 100 {
		reader.Pass(part)
	}
	reader.Pass([]byte(`{}],"usage":{"prompt_tokens":8}}`))
	if state, input, _ := reader.Result(); state != Counted || input != 8 || cap(reader.outline.text) > 1024 {
		t.Errorf("got state %d and %d tokens, with %d bytes", state, input, cap(reader.outline.text))
	}
}

func TestAStreamIsAskedForItsUsage(t *testing.T) {
	const asked = `"stream_options":{"include_usage":true}}`
	for _, test := range []struct {
		path, body, want string
		clientAsked      bool
	}{
		{"/v1/chat/completions", `{"stream": true, "seed": 12345678901234567890}`, `{"stream":true,"seed":12345678901234567890,` + asked, false},
		{"/v1/completions/", "\ufeff" + `{"stream":"yes","stream_options":null}`, `{"stream":"yes",` + asked, false},
		{"/chat", `{"messages":[],"Stream":true}`, `{"messages":[],"Stream":true,` + asked, false},
		{"/completions", `{"stream":true,"stream_options":{"a":1,"include_usage":false}}`,
			`{"stream":true,"stream_options":{"a":1,"include_usage":true}}`, false},
		{"/completions", `{"stream_options":{"include_usage":true},"stream":true,"STREAM_options":{}}`, `{"stream":true,` + asked, false},
		{"/completions", `{"stream":true,"stream_options":{"include_usage":true,"Include_usage":false}}`, `{"stream":true,` + asked, true},
		{"/completions", `{"stream":true,` + asked, "", true},
		{"/completions", `{"stream":false}`, "", false},
		{"/v1/responses", `{"stream":true,"messages":[]}`, "", false},
		{"/v1/embeddings", `not JSON`, "", false},
	} {
		got, clientAsked, err := AskForUsage(test.path, []byte(test.body))
		if err != nil || string(got) != test.want || clientAsked != test.clientAsked {
			t.Errorf("%s: got %s, %t", test.body, got, clientAsked)
		}
	}
}

func TestACompletionThatCannotBeReadIsRefused(t *testing.T) {
	manyFields := `{"stream":true` + strings.Repeat(`,"":0`, maxMembers) + `}`
	for _, body := range []string{`{"stream":true}x`, `{"stream":true,"a":NaN}`, `{"stream":true`, `[]`, manyFields} {
		if _, _, err := AskForUsage("/v1/completions", []byte(body)); !models.HasCode(err, models.BadRequest) {
			t.Errorf("%.40s: got %v", body, err)
		}
	}
}
