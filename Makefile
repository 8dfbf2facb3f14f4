# Go alone builds and runs Keyward. These targets are for changing it.
TOOLS    := $(CURDIR)/.tools
TEMPL    := $(TOOLS)/templ
LINTER   := $(TOOLS)/golangci-lint
LINTER_VERSION := 2.12.2

# The linter's cache holds absolute paths. With another checkout's entries, it misses exclusions and nolint comments.
export GOLANGCI_LINT_CACHE := $(TOOLS)/lint-cache/$(firstword $(shell pwd | cksum))

# The race detector makes translated C and password hashing very slow, and finds nothing of ours in them.
# No package that uses sync.Map may be added: its unchecked copy would cause false reports everywhere.
UNCHECKED := modernc.org/sqlite/lib modernc.org/libc golang.org/x/crypto/argon2
RACE      := -race $(UNCHECKED:%=-gcflags=%=-race=false)
CONCURRENT := $(addprefix e2e/,$(addsuffix _test.go,cluster concurrency credits gateway_credits gateway_idempotency gateway_stop gateway_streams idempotency model_apis reload reserves slow_bodies))

.PHONY: help run watch generate lint test race race-build bench tools

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "  make %-9s %s\n", $$1, $$2 }' Makefile

run: ## Serve on 127.0.0.1:8080
	go run ./cmd/keyward serve

watch: $(TEMPL) node_modules ## Serve, and rebuild when a source file changes
	$(TEMPL) generate --watch --cmd 'npm run --silent css && go run ./cmd/keyward serve'

generate: $(TEMPL) node_modules ## Rebuild the committed *_templ.go files and stylesheet
	$(TEMPL) fmt -log-level error views
	$(TEMPL) generate -log-level error
	npm run --silent css

lint: $(LINTER) node_modules ## Type-check and lint all source and tests
	go vet ./...
	$(LINTER) run
	npm run --silent typecheck

test: node_modules ## Run the tests with the race detector
	GOFLAGS='$(RACE)' go test -timeout 20m ./...

race: ## The same for only those that are about concurrency, which is quicker
	GOFLAGS='$(RACE)' go test -vet=off -run "$$(sed -n 's/^func \(Test[A-Za-z0-9]*\)(t .*/^\1$$/p' $(CONCURRENT) | paste -sd '|' -)" ./e2e

race-build:
	GOFLAGS='$(RACE)' go test -vet=off -c -o /dev/null ./e2e

bench: ## Run Go's benchmarks; `go run ./bench` is the load test
	go test -run '^$$' -bench . -benchmem ./...

tools: $(TEMPL) $(LINTER) node_modules

# The tools are installed apart, so that their requirements stay out of go.mod.
$(TEMPL): go.mod
	GOBIN=$(TOOLS) go install -gcflags=all=-dwarf=false -ldflags='-s -w' github.com/a-h/templ/cmd/templ@$$(go list -m -f '{{.Version}}' github.com/a-h/templ)

$(LINTER):
	GOBIN=$(TOOLS) go install -gcflags=all=-dwarf=false -ldflags='-s -w' github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINTER_VERSION)

node_modules: package-lock.json
	npm ci --no-audit --no-fund
	@touch $@
