# demo and test need only Go and a C compiler. The other targets say what else they use.
.PHONY: build demo test test-race test-sdks test-postgres test-browser test-faults test-nats test-cluster test-release lint fuzz chaos bench bench-peers bench-scale bench-parts dist clean

LINTER_VERSION := v2.15.0
LINTER := $(CURDIR)/.tools/golangci-lint-$(LINTER_VERSION)
ALL_TAGS := sdks,postgres,browser,wasmtime,faults,nats,loopdisk,chaos,release
CONCURRENT := ./host/... ./workers/...
FUZZTIME ?= 5m
CHAOS ?= 10m
SEED ?= 7

build:
	@echo "Building bin/wasaga. The first build compiles MDBX, which takes a few minutes and prints harmless C warnings."
	go build -o bin/wasaga ./cmd/wasaga

demo: build
	bin/wasaga demo

test:
	go test -timeout 20m ./...

test-race:
	go test -race -timeout 30m $(CONCURRENT)

# Installs Rust, clang and Zig where they are missing (Debian). Needs Node 20.20.
test-sdks:
	.ci/toolchains
	.ci/lint-sdks
	cd examples/node-worker && npm ci --silent && npm run check
	.ci/tagged sdks,wasmtime

# Installs PostgreSQL and PgBouncer (Debian), and runs throwaway ones.
test-postgres:
	trap '.ci/postgres stop' EXIT; url=$$(.ci/postgres start) && WASAGA_TEST_POSTGRES=$$url .ci/tagged postgres

# Installs Chromium (Debian). Needs Node.
test-browser:
	command -v chromium >/dev/null || .ci/install chromium
	.ci/lint-console
	.ci/tagged browser

# Crashes, lost streams, a full disk and a stepped clock, against the real binary. Linux only.
# Filling a real file system needs root and a loop device; without them that one test is left out.
test-faults:
	go test -timeout 30m -tags faults$(shell test $$(id -u) = 0 && losetup -f >/dev/null 2>&1 && echo ,loopdisk) ./internal/e2e

# NATS servers with limits, old releases of it, and long backlogs. Installs Debian 12's, which is too old to use.
test-nats:
	.ci/install nats-server
	go test -timeout 30m -tags nats -run NATS -parallel 4 ./internal/e2e

# Three nodes and three NATS servers, broken under load: a short seeded run, and a long one.
test-cluster:
	.ci/tagged chaos

chaos:
	WASAGA_CHAOS=$(CHAOS) WASAGA_CHAOS_SEED=$(SEED) go test -tags chaos -timeout 0 -v ./internal/e2e/cluster

# The archive, go install and the tutorial, outside the checkout. Installs systemd's tools (Debian).
test-release:
	command -v systemd-analyze >/dev/null || .ci/install systemd
	.ci/tagged release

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

# Every fuzz target, for FUZZTIME each. Needs what test-sdks installs.
fuzz:
	.ci/fuzz $(FUZZTIME)

# The order saga in Go on the real binary: sagas/s, p50, p99 and peak memory. Linux only.
bench:
	go run -C examples/benchmark ./cmd/compare -systems wasaga-go -clients 1,64 -rounds 1

# The same beside Restate and DBOS. Needs Rust, npm and PostgreSQL; takes about 12 minutes.
bench-peers:
	go run -C examples/benchmark ./cmd/compare

# A million waiting sagas, a burst of timers, a long saga and steady retention. Needs Rust.
bench-scale:
	examples/benchmark/run scale

# The sandbox, the guest languages, the explorer and repeated deploys. Needs what test-sdks installs.
bench-parts:
	go test -run '^$$' -bench . ./host
	go test -run '^$$' -bench Languages -benchtime 5s -tags sdks ./internal/sdktest
	go test -run '^$$' -bench . -benchtime 1x -p 1 ./runtime/sagatest ./workers

# An archive for this machine's system, and its checksum, in dist/. VERSION defaults to what git describes.
dist:
	.ci/dist $(VERSION)

clean:
	rm -rf bin dist .tools examples/benchmark/bin examples/benchmark/node_modules
