# Keys, credits and budgets in front of a local model server. See docs/credits.md.
#
# This is Ollama's address. For vLLM or llama.cpp, use that server's address and remove the routes under /api.
# llama.cpp listens on port 8080 by default, as Keyward does, so start it with another --port.
# The model server must listen only on an address that your customers cannot reach.
# Start Ollama with OLLAMA_NO_CLOUD=1, so that customers cannot use its cloud models on your account.
upstream: http://127.0.0.1:11434

gateway:
  # An answer that is not streamed begins only when the model has finished.
  response_timeout: 10m
  upstream_headers:
    # Ollama refuses a browser's request from any other host. Keyward's cors_origins says which pages may call.
    Origin: http://localhost
    # If the model server has an API key of its own:
    # Authorization: Bearer ${MODEL_SECRET}

# A call needs `reserve` available credits, and is charged for the tokens that it used.
# Choose a reserve that covers your longest prompt and answer. A key's budget must be larger than the reserve.
# `estimate` prices the answers that Ollama stops without counts. Without it, a caller could get some of them free.
# Routes that are not listed, such as /api/pull, stay closed.
# So does Ollama's older /api/embeddings, which reports no tokens. To open it, give it a fixed `cost`.
routes:
  - method: POST
    path: /v1/chat/completions
    scopes: [models]
    reserve: 20000
    usage: {format: openai, input: 1, output: 4, estimate: true}
  - method: POST
    path: /v1/completions
    scopes: [models]
    reserve: 20000
    usage: {format: openai, input: 1, output: 4, estimate: true}
  - method: POST
    path: /v1/responses
    scopes: [models]
    reserve: 20000
    usage: {format: openai, input: 1, output: 4, estimate: true}
  - method: POST
    path: /v1/embeddings
    scopes: [models]
    reserve: 1000
    usage: {format: openai, input: 0.1}
  - method: POST
    path: /v1/messages
    scopes: [models]
    reserve: 20000
    usage: {format: anthropic, input: 1, output: 4, estimate: true}
  - method: POST
    path: /api/chat
    scopes: [models]
    reserve: 20000
    usage: {format: ollama, input: 1, output: 4, estimate: true}
  - method: POST
    path: /api/generate
    scopes: [models]
    reserve: 20000
    usage: {format: ollama, input: 1, output: 4, estimate: true}
  - method: POST
    path: /api/embed
    scopes: [models]
    reserve: 1000
    usage: {format: ollama, input: 0.1}
  - {method: GET, path: /v1/models, scopes: [models]}
  - {method: GET, path: "/v1/models/{model}", scopes: [models]}
  - {method: GET, path: /api/tags, scopes: [models]}
  - {method: GET, path: /api/version, scopes: [models]}
  # Clients read a model's capabilities here. It also shows the model's system prompt and the path of its file.
  - {method: POST, path: /api/show, scopes: [models]}
