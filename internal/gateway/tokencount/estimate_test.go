package tokencount

import (
	"strings"
	"testing"

	"keyward/models"
)

// The answers have the shapes that Ollama 0.24 sends when it stops a model that repeats itself, or whose process dies.
func TestAnAnswerThatStopsBeforeItsCountsIsEstimated(t *testing.T) {
	const (
		openAI, anthropic, ollama = models.UsageOpenAI, models.UsageAnthropic, models.UsageOllama

		zeros     = `"usage":{"prompt_tokens":0,"completion_tokens":0,"total_tokens":0}}`
		moreZeros = `"usage":{"input_tokens":0,"output_tokens":0}}`
		line      = `{"model":"tiny","message":{"role":"assistant","content":" again"},"done":false}` + "\n"
	)
	text := `"` + strings.Repeat("word", 100) + `"`
	arguments := `{"a":{"b":[1,2]},"city":` + text + `}` // Without its quotes, this has 417 bytes.
	times := func(event string) string { return strings.Repeat(events(event), 5) }
	for name, test := range map[string]struct {
		format       models.UsageFormat
		answer, want string
	}{
		"generate": {ollama, `{"model":"tiny","response":` + text + `,"done":false}`, "about 0+100"},
		"chat": {ollama, `{"message":{"role":"assistant","content":` + text + `,"thinking":` + text + `},"done":false}`,
			"about 0+200"},
		"lines": {ollama, strings.Repeat(line, 5), "about 0+5"},
		"a tool call": {ollama, `{"message":{"content":"","tool_calls":[{"function":{"arguments":` + arguments +
			`},"id":` + text + `}]},"done":false}`, "about 0+104"},
		"an error after one long chunk": {ollama, `{"response":` + text + `,"done":false}` + "\n" + `{"error":"EOF"}`,
			"about 0+68"},
		"escapes":  {ollama, `{"response":"` + strings.Repeat(`\u003c\n\"\\`, 10) + `","done":false}`, "about 0+10"},
		"logprobs": {ollama, `{"response":"word","logprobs":[{"token":` + text + `}],"done":false}`, "about 0+1"},

		"a chat completion": {openAI, `{"choices":[{"index":0,"message":{"role":"assistant","content":` + text +
			`},"finish_reason":null}],` + zeros, "about 0+100"},
		"a completion's tool call": {openAI, `{"choices":[{"message":{"content":"","tool_calls":[{"function":` +
			`{"name":"get","arguments":` + text + `}}]},"finish_reason":"tool_calls"}],` + zeros, "about 0+100"},
		"a completion": {openAI, `{"choices":[{"text":` + text + `,"finish_reason":null}],` + zeros,
			"about 0+100"},
		"chat chunks": {openAI, times(`{"choices":[{"delta":{"role":"assistant","content":" again"}}]}`),
			"about 0+5"},
		"completion chunks": {openAI, times(`{"choices":[{"text":" again","index":0}],` + zeros), "about 0+5"},
		"a response": {openAI, `{"status":"completed","output":[{"content":[{"type":"output_text","text":` + text +
			`}]}],"error":null,"text":{"format":{"type":"text"}},` + moreZeros, "about 0+100"},
		"response events": {openAI, events(`{"type":"response.created","response":{"usage":null}}`,
			`{"delta":`+text+`,"type":"response.function_call_arguments.delta"}`,
			`{"arguments":`+text+`,"type":"response.function_call_arguments.done"}`), "about 0+100"},

		"a message": {anthropic, `{"type":"message","content":[{"type":"text","text":` + text + `}],` + moreZeros,
			"about 0+100"},
		"a message's tool call": {anthropic, `{"content":[{"type":"tool_use","input":` + arguments +
			`}],"stop_reason":"tool_use",` + moreZeros, "about 0+104"},
		"message events": {anthropic,
			events(`{"type":"message_start","message":{"content":[],"usage":{"input_tokens":17,"output_tokens":0}}}`) +
				times(`{"type":"content_block_delta","delta":{"type":"text_delta","text":" again"}}`), "about 17+6"},

		"a completion that loads a model": {openAI, `{"choices":[{"text":"","finish_reason":"load"}],` + zeros, "0+0"},
		"a stream that loads a model": {openAI,
			events(`{"choices":[{"text":"","finish_reason":"load"}],`+zeros, `{"choices":[],`+zeros, "[DONE]"), "0+0"},
		"a message that loads a model": {anthropic,
			`{"content":null,"stop_reason":"stop_sequence",` + moreZeros, "0+0"},
		"lines in the wrong format":  {openAI, line, "missing"},
		"events in the wrong format": {anthropic, times(chunk), "missing"},
	} {
		for _, size := range []int{1, 7, 1 << 20} {
			got, passed, _ := read(models.UsagePrice{Format: test.format, Estimate: true}, false, test.answer, size)
			if got != test.want || passed != test.answer {
				t.Errorf("%s, parts of %d: got %s, want %s", name, size, got, test.want)
			}
		}
	}
}
