package e2e

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

// inModelShop serves examples/models.yaml in front of serveModel.
func inModelShop(t *testing.T, credits int64) *shop {
	t.Helper()
	t.Parallel()
	u := newUpstream(t)
	u.answers(serveModel)
	settings := strings.Replace(example(t, "models.yaml"), "http://127.0.0.1:11434", u.URL, 1)
	s := &shop{server: start(t, "", withSettings(t, settings)), upstream: u}
	s.owner = s.server.owner()
	s.key = s.owner.mint("models")
	s.key.client = s.key.via(s.gateway).withoutIdempotency()
	s.setTerms(accounts.OperatorChanges{AddCredits: credits})
	return s
}

func sendEvents(w http.ResponseWriter, events ...string) {
	w.Header().Set("Content-Type", "text/event-stream")
	for _, data := range events {
		var event struct{ Type string }
		if json.Unmarshal([]byte(data), &event) == nil && event.Type != "" {
			_, _ = fmt.Fprintf(w, "event: %s\n", event.Type)
		}
		_, _ = fmt.Fprintf(w, "data: %s\n\n", data)
		_ = http.NewResponseController(w).Flush()
	}
}

const (
	helloChunk = `{"choices":[{"index":0,"delta":{"content":"Hi"}}]}`
	usageChunk = `{"choices":[],"usage":{"prompt_tokens":10,"completion_tokens":5}}`
)

// serveModel answers as the model APIs do. Like them, it compresses a document if the request allows that.
func serveModel(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Stream  bool
		Options struct {
			Usage bool `json:"include_usage"`
		} `json:"stream_options"`
	}
	_ = json.NewDecoder(r.Body).Decode(&request)
	var document string
	switch path := r.URL.Path; {
	case path == "/v1/chat/completions" && request.Stream && request.Options.Usage:
		sendEvents(w, helloChunk, helloChunk, usageChunk, "[DONE]")
	case path == "/v1/chat/completions" && request.Stream:
		sendEvents(w, helloChunk, helloChunk, "[DONE]")
	case path == "/v1/chat/completions":
		document = `{"choices":[{"message":{"content":"Hi"}}],"padding":"` + strings.Repeat("a", 100_000) +
			`","usage":{"prompt_tokens":10,"completion_tokens":1}}`
	case path == "/v1/responses":
		sendEvents(w, `{"type":"response.created","response":{"usage":null}}`,
			`{"type":"response.completed","response":{"status":"completed","output":[{"text":"`+
				strings.Repeat("a", 200_000)+`"}],"usage":{"input_tokens":3,"output_tokens":100}}}`)
	case path == "/v1/embeddings":
		document = `{"data":[{"embedding":[0.5,0.25]}],"usage":{"prompt_tokens":21}}`
	case path == "/v1/messages" && request.Stream:
		sendEvents(w,
			`{"type":"message_start","message":{"role":"assistant","content":[],`+
				`"usage":{"input_tokens":7,"cache_read_input_tokens":100,"output_tokens":1}}}`,
			`{"type":"content_block_start","index":0,"content_block":{"type":"text","text":""}}`,
			`{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"Hi"}}`,
			`{"type":"content_block_stop","index":0}`,
			`{"type":"message_delta","delta":{},"usage":{"output_tokens":4}}`,
			`{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":6}}`,
			`{"type":"message_stop"}`)
	case path == "/v1/messages":
		document = `{"content":[{"type":"text","text":"Hi"}],"usage":{"input_tokens":7,"output_tokens":2}}`
	default:
		w.Header().Set("Content-Type", "application/x-ndjson")
		_, _ = io.WriteString(w, `{"response":"Hi","done":false}`+"\n")
		_ = http.NewResponseController(w).Flush()
		_, _ = io.WriteString(w, `{"done":true,"prompt_eval_count":2,"eval_count":3}`+"\n")
	}
	if document == "" {
		return
	}
	w.Header().Set("Content-Type", "application/json")
	if !strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		_, _ = io.WriteString(w, document)
		return
	}
	w.Header().Set("Content-Encoding", "gzip")
	compressed := gzip.NewWriter(w)
	_, _ = io.WriteString(compressed, document)
	_ = compressed.Close()
}

func TestTheVendorsOwnClientsAreChargedForTheirTokens(t *testing.T) {
	if _, err := os.Stat("../node_modules/@anthropic-ai/sdk"); err != nil {
		testenv.Missing(t, "the model clients", "run npm ci")
	}
	s := inModelShop(t, 100_000)
	// The seventh call leaves less than a reserve of the key's budget.
	s.exec(`UPDATE api_keys SET budget = '{"credits": 20500, "period": "month"}'`)
	node := testenv.Program(t, "install Node.js", "node")
	output, err := exec.CommandContext(t.Context(), node, "testdata/model_clients.mjs", s.gateway, s.key.secret).
		CombinedOutput()
	const want = `chat: Hi 14
stream: HiHi
usage: 5
response: completed
embedding: 2
message: Hi
message stream: Hi
refused: 402 key_budget_exhausted
`
	if err != nil || string(output) != want {
		t.Fatalf("%v:\n%s", err, output)
	}
	s.exec(`UPDATE api_keys SET budget = NULL`)
	s.key.post("/api/generate", "{}").want(200)
	equal(t, "charges", s.charges(), []int{14, 30, 30, 403, 3, 15, 131, 14})
}

func TestEndingAModelsStreamEarlyDoesNotLowerItsCharge(t *testing.T) {
	s := inModelShop(t, 1_000_000)
	const long = `{"choices":[],"usage":{"prompt_tokens":1,"completion_tokens":10000}}`
	for i, end := range []func(*http.Response){
		func(response *http.Response) { check(t, response.Body.Close()) },
		func(response *http.Response) {
			s.owner.delete(s.key.path).want(200)
			if _, err := io.Copy(io.Discard, response.Body); err == nil {
				t.Error("the revoked stream ended cleanly")
			}
		},
	} {
		ended := make(chan struct{})
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			sendEvents(w, helloChunk)
			<-ended
			sendEvents(w, helloChunk, helloChunk, helloChunk, long, "[DONE]")
		})
		response, err := transport.RoundTrip(s.key.request(http.MethodPost, "/v1/chat/completions", `{"stream": true}`))
		check(t, err)
		defer response.Body.Close()
		// The first chunk arrives while the upstream is still waiting, so the stream is not held back.
		line, err := bufio.NewReader(response.Body).ReadString('\n')
		check(t, err)
		equal(t, "the first line", line, "data: "+helloChunk+"\n")
		end(response)
		close(ended)
		testenv.Eventually(t, "the call is charged", func() bool { return len(s.charges()) > i })
	}
	equal(t, "charges", s.charges(), []int{40_001, 40_001})
}

func TestAModelsAnswerWithoutCountsCostsTheReserveUnlessItFailed(t *testing.T) {
	s := inModelShop(t, 100_000)
	for _, events := range [][]string{
		{helloChunk, `{"error":{"message":"out of memory"}}`},
		{`{"choices":[{"delta":{"content":"\"}}],\"usage\":{\"prompt_tokens\":0}}"}}]}`, "[DONE]"},
	} {
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) { sendEvents(w, events...) })
		s.key.post("/v1/chat/completions", `{"stream": true}`).want(200)
	}
	equal(t, "charges", s.charges(), []int{20_000})

	// A replay has the same bytes as the first answer, and is free.
	s.upstream.answers(serveModel)
	first := s.key.once("a").post("/v1/chat/completions", `{"stream": true}`).want(200).lacks("usage")
	s.key.once("a").post("/v1/chat/completions", `{"stream": true}`).replays(first).hasHeader("X-Credits-Charged", "0")
	equal(t, "charges", s.charges(), []int{20_000, 30})
}

func TestModelAnswersThatAreNotWhatTheyLookLike(t *testing.T) {
	s := inModelShop(t, 100_000)
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(http.StatusTemporaryRedirect)
	})
	s.key.post("/v1/completions", "{}").want(307).hasHeader("X-Credits-Charged", "0")

	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		_, _ = io.WriteString(w, `{"error":"these words were spoken in the file"}`)
	})
	s.key.with("Content-Type", "multipart/form-data; boundary=x").post("/v1/embeddings", "--x--").want(200)

	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Trailer", "X-Keyward-Cost")
		sendEvents(w, helloChunk, usageChunk, "[DONE]")
		panic(http.ErrAbortHandler)
	})
	response, err := transport.RoundTrip(s.key.request(http.MethodPost, "/v1/completions", `{"stream": true}`))
	check(t, err)
	_, _ = io.Copy(io.Discard, response.Body) // The connection breaks after the last event.
	_ = response.Body.Close()
	equal(t, "charges", s.charges(), []int{1000, 30})
}

func TestAModelsAnswerThatStopsEarlyIsChargedAnEstimate(t *testing.T) {
	s := inModelShop(t, 1_000_000)
	answerWith := func(contentType, answer string) {
		s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			w.Header().Set("Content-Type", contentType)
			_, _ = io.WriteString(w, answer)
			_ = http.NewResponseController(w).Flush() // Ollama's streams state no length, even if they are empty.
		})
	}
	prompt := func(tokens int) string { return `{"prompt":"abc` + strings.Repeat("word", tokens-4) + `"}` }
	const line = `{"response":" again","done":false}` + "\n"

	answerWith("application/json",
		`{"choices":[{"text":"wordword"}],"usage":{"prompt_tokens":0,"completion_tokens":0}}`)
	s.key.post("/v1/completions", prompt(100)).want(200).hasHeader("X-Credits-Charged", "108")
	s.key.once("a").post("/v1/completions", prompt(200)).want(200).hasHeader("X-Credits-Charged", "208")

	answerWith("application/x-ndjson", strings.Repeat(line, 10))
	request := s.key.request(http.MethodPost, "/api/generate", prompt(300))
	request.ContentLength = -1 // A body of unknown length is measured too.
	response, err := transport.RoundTrip(request)
	check(t, err)
	_, err = io.Copy(io.Discard, response.Body)
	check(t, errors.Join(err, response.Body.Close()))

	// The request's size counts only up to the reserve, but the output can cost more.
	s.key.post("/api/generate", prompt(50_000)).want(200)
	answerWith("application/x-ndjson", strings.Repeat(line, 6000))
	s.key.post("/api/generate", prompt(100)).want(200)

	answerWith("application/x-ndjson", "")
	s.key.post("/v1/messages", prompt(100)).want(200)
	answerWith("application/x-ndjson", "no JSON")
	s.key.post("/v1/messages", prompt(100)).want(200)
	equal(t, "charges", s.charges(), []int{108, 208, 340, 20_000, 24_000, 20_000})
}
