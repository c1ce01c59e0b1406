# demo and test need only Go and a C compiler. The other targets say what else they use.
.PHONY: build demo test test-race test-sdks test-postgres test-browser lint fuzz chaos bench bench-peers bench-parts dist clean

LINTER_VERSION := v2.15.0
LINTER := $(CURDIR)/.tools/golangci-lint-$(LINTER_VERSION)
ALL_TAGS := sdks,postgres,browser,wasmtime
CONCURRENT := ./host/... ./workers/...
FUZZTIME ?= 5m

build:
	@echo "Building bin/wasaga. The first build compiles MDBX, which takes a few minutes and prints harmless C warnings."
	go build -o bin/wasaga ./cmd/wasaga

demo: build
	bin/wasaga demo

test:
	go test -timeout 20m ./...

test-race:
	go test -race -timeout 30m $(CONCURRENT)

# Installs Rust, clang and Zig where they are missing (Debian). Needs Node.
test-sdks:
	.ci/toolchains
	.ci/lint-sdks
	.ci/tagged sdks,wasmtime

# Installs and starts a throwaway PostgreSQL (Debian).
test-postgres:
	trap '.ci/postgres stop' EXIT; url=$$(.ci/postgres start) && WASAGA_TEST_POSTGRES=$$url .ci/tagged postgres

# Installs Chromium (Debian).
test-browser:
	command -v chromium >/dev/null || .ci/install chromium
	.ci/tagged browser

$(LINTER):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv .tools/golangci-lint $@

lint: $(LINTER)
	@unformatted=$$(git ls-files '*.go' | xargs gofmt -l); test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	go vet -tags $(ALL_TAGS) ./...
	GOOS=wasip1 GOARCH=wasm go vet ./guest-sdk/go/... ./examples/order
	go vet -C examples/benchmark ./...
	$(LINTER) run --build-tags $(ALL_TAGS)
	cd examples/benchmark && $(LINTER) run

# Every fuzz target, for FUZZTIME each.
fuzz:
	.ci/fuzz $(FUZZTIME)

# The order saga in Go on the real binary: sagas/s, p50, p99 and peak memory. Linux only.
bench:
	go run -C examples/benchmark ./cmd/compare -systems wasaga-go -clients 1,64 -rounds 1

# The same beside Restate and DBOS. Needs Rust, npm and PostgreSQL; takes about 12 minutes.
bench-peers:
	go run -C examples/benchmark ./cmd/compare

# An archive for this machine's system, and its checksum, in dist/. VERSION defaults to what git describes.
dist:
	.ci/dist $(VERSION)

clean:
	rm -rf bin dist .tools examples/benchmark/bin examples/benchmark/node_modules
