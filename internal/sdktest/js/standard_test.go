//go:build sdks

package js

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

// caseSaga runs the function that its input names, on the input's other member.
const caseSaga = `import { sleep, workflow } from "wasaga/ambient";
const quietly = (run) => { try { return run(); } catch { return false; } };
const cases = {%s};
export default workflow({ name: "cases" }, async ([name, value]) => cases[name](value));`

type sagaCases struct {
	t       *testing.T
	program abi.Program
}

func (c sagaCases) gives(input, want string) {
	c.t.Helper()
	items, err := (&instance{t: c.t, program: c.program}).try(abi.ExportOnEvent, startWith(input))
	if err != nil {
		c.t.Errorf("%s: %v", input, err)
		return
	}
	// Both are respelt, since a lone surrogate may come as an escape or as U+FFFD.
	if got := only(c.t, items, abi.KindComplete).Payload; respelt(c.t, got) != respelt(c.t, []byte(want)) {
		c.t.Errorf("%s gave %s, want %s", input, got, want)
	}
}

func (c sagaCases) traps(input string, parts ...string) {
	c.t.Helper()
	c.t.Run(input, func(t *testing.T) {
		_, err := (&instance{t: t, program: c.program}).try(abi.ExportOnEvent, startWith(input))
		wantTrap(t, err, parts...)
	})
}

func respelt(t *testing.T, text []byte) string {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var value any
	if err := decoder.Decode(&value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return fmt.Sprintf("%q", value)
}

func TestPolyfillsComeWithoutBeingAskedFor(t *testing.T) {
	dir := folderWith(t, map[string]string{
		"package.json":                  `{"wasaga": {"locales": ["pl-PL"]}}`,
		"node_modules/checker/index.js": `export const isURL = (text) => { try { return !!new URL(text); } catch { return false; } };`,
		"saga.js": `import { isURL } from "checker";` + fmt.Sprintf(caseSaga, `
			url: isURL,
			day: (time) => new Date(time).toLocaleDateString("en-CA", { timeZone: "Asia/Tokyo" }),
			month: (locale) => new Date(0).toLocaleDateString(locale, { month: "long" }),
			swallowed: (locale) => quietly(() => new Date(0).toLocaleDateString(locale)),
			handled: (locale) => { try { new Date(0).toLocaleDateString(locale); } catch (error) { return error.message.slice(0, 16); } },
			buffer: () => Buffer.from("a"),
			probe: () => typeof Buffer,`),
	})
	wasm := compile(t, dir)
	if cache, _ := os.UserCacheDir(); bytes.Contains(wasm, []byte(filepath.Join(cache, "wasaga"))) {
		t.Error("the module names the cache folder, so its hash depends on the machine")
	}
	module, err := tryLoad(t, wasm)
	if err != nil {
		t.Fatal(err)
	}
	c := sagaCases{t, module}
	c.gives(`["url","https://example.com/a"]`, `true`)
	c.gives(`["url","example"]`, `false`)
	c.gives(`["day","2026-02-28T20:00:00Z"]`, `"2026-03-01"`)
	c.gives(`["month","pl"]`, `"styczeń"`)
	c.gives(`["handled","de-DE"]`, `"the locale de-DE"`)
	c.gives(`["probe"]`, `"undefined"`)
	c.traps(`["month","de-DE"]`, `add "wasaga": {"locales": ["de-DE"]} to package.json`, "saga.js:6")
	c.traps(`["swallowed","de-DE"]`, "the locale de-DE is not available", "saga.js:7")
	c.traps(`["buffer"]`, "Buffer is not available in a saga; use Uint8Array", "saga.js:9")
}

func TestWithoutPolyfills(t *testing.T) {
	dir := folderWith(t, map[string]string{
		"package.json": `{"wasaga": {"polyfills": false}}`,
		"saga.js": fmt.Sprintf(caseSaga, `
			url: (text) => quietly(() => new URL(text)),
			day: () => new Date(0).toLocaleDateString(),
			logged: async () => { try { new URL("a"); } catch (error) { console.log(error); } await sleep(1); return 1; },
			order: () => ["B", "a"].sort((a, b) => a.localeCompare(b)),
			units: (text) => text.split("").map((unit) => unit.charCodeAt(0).toString(16)).join(" "),
			cut: (text) => ({ [text.slice(0, 2)]: [text.slice(0, 2) + "é", text.slice(2), text.slice(0, 2) + text.slice(2), new String(text.slice(2))] }),
			next: (numbers) => numbers.map((n) => [typeof n, typeof n === "bigint" ? n + 1n : n + 1]),`),
	})
	c := sagaCases{t, load(t, dir)}
	c.traps(`["url","https://example.com"]`, "URL is not available in a saga", `"polyfills": false`)
	c.traps(`["day"]`, "toLocaleDateString is not available in a saga")
	c.gives(`["order"]`, `["a","B"]`)

	logged := &instance{t: t, program: c.program}
	timer := only(t, logged.start(`["logged"]`), abi.KindTimer)
	only(t, logged.call(abi.ExportOnEvent, abi.Input{Event: &abi.Event{Kind: abi.EventTimer, Name: timer.Name}}), abi.KindComplete)

	// Text and numbers at the engine's edge.
	c.gives(`["units","a\ud83d\ude00😀\u2028"]`, `"61 d83d de00 d83d de00 2028"`)
	c.gives(`["cut","a😀\"b"]`, `{"a\ufffd":["a\ufffdé","\ufffd\"b","a😀\"b","\ufffd\"b"]}`)
	c.gives(`["next",[9007199254740991,9007199254740992,-9223372036854775809,1e21]]`,
		`[["number",9007199254740992],["bigint",9007199254740993],["bigint",-9223372036854775808],["number",1e+21]]`)
}

func TestPolyfillsWithoutNPM(t *testing.T) {
	empty := t.TempDir()
	t.Setenv("HOME", empty)
	t.Setenv("XDG_CACHE_HOME", empty)
	t.Setenv("PATH", empty)
	wantBuildError(t, map[string]string{"saga.js": "export default structuredClone({});"},
		"uses structuredClone", "npm is not on the PATH; install Node.js", `"polyfills": false`)
}
