package e2e

import (
	"fmt"
	"strings"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

func TestTheExampleChargesForARealOllama(t *testing.T) {
	t.Parallel()
	ollama := testenv.Ollama(t)
	settings := strings.Replace(example(t, "models.yaml"), "127.0.0.1:11434", ollama.Address, 1)
	s := &shop{server: start(t, "", withSettings(t, settings))}
	s.owner = s.server.owner()
	s.key = s.owner.mint("models")
	s.setTerms(accounts.OperatorChanges{AddCredits: 100_000})
	// Ollama itself would refuse this origin.
	customer := s.key.via(s.gateway).withoutIdempotency().with("Origin", "https://app.example.com")
	balance := func() int64 {
		credits, err := s.Ledger.Credits(t.Context(), s.accountID("Acme"))
		check(t, err)
		return credits.Balance
	}
	costOf := func(path, body string, status int) int64 {
		before := balance()
		customer.post(path, body).want(status)
		return before - balance()
	}

	const messages = `"messages":[{"role":"user","content":%q}]`
	for path, prompt := range map[string]string{
		"/api/generate":        `"prompt":%q`,
		"/api/chat":            messages,
		"/v1/completions":      `"prompt":%q`,
		"/v1/chat/completions": messages,
		"/v1/responses":        `"input":%q`,
		"/v1/messages":         `"max_tokens":100,` + messages,
	} {
		for _, stream := range []bool{false, true} {
			body := `{"model":"tiny","stream":%t,` + prompt + `}`
			// The prompt has 6 tokens. The answer has 3, with the token that ends it.
			equal(t, "the cost of "+path, costOf(path, fmt.Sprintf(body, stream, "Hi"), 200), 6+3*4)

			// Ollama stops the repetition after about 30 tokens, and gives no counts.
			if cost := costOf(path, fmt.Sprintf(body, stream, "Hi!"), 200); cost < 30*4 || cost > 60*4 {
				t.Errorf("%s, stream %t: a repetition cost %d", path, stream, cost)
			}
		}
	}

	batch := `{"model":"tiny","input":["Hi","` + strings.Repeat("x", 100) + `"]}` // These have 110 tokens.
	equal(t, "an embedding", costOf("/api/embed", batch, 200), 11)
	equal(t, "an OpenAI embedding", costOf("/v1/embeddings", batch, 200), 11)
	for _, path := range []string{"/api/embed", "/api/generate", "/api/chat", "/v1/completions", "/api/show"} {
		equal(t, path+" with no prompt", costOf(path, `{"model":"tiny"}`, 200), 0)
	}
	equal(t, "an unknown model", costOf("/api/generate", `{"model":"other","prompt":"Hi"}`, 404), 0)
	for _, path := range []string{"/v1/models", "/v1/models/tiny:latest", "/api/tags", "/api/version"} {
		customer.get(path).want(200)
	}
	customer.send("DELETE", "/api/delete", `{"model":"tiny"}`).refused(404, "not_found")
}
