//go:build sdks

package js

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/project"
)

// casesWithLog builds a [caseSaga], and gives what the build printed.
func casesWithLog(t *testing.T, files map[string]string) (sagaCases, string) {
	t.Helper()
	var log bytes.Buffer
	wasm, err := project.Compile(context.Background(), folderWith(t, files), &log)
	if err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}
	module, err := tryLoad(t, wasm)
	if err != nil {
		t.Fatal(err)
	}
	return sagaCases{t, module}, log.String()
}

func TestFeatureTestsAreHarmless(t *testing.T) {
	c, log := casesWithLog(t, map[string]string{
		"node_modules/text/index.js": `
			let wide;
			try { wide = new TextDecoder("utf-16le"); } catch {}
			const segmenter = typeof Intl === "object" && Intl.Segmenter ? new Intl.Segmenter() : undefined;
			export const hasWide = () => wide !== undefined;
			export const split = (text) => [...segmenter.segment(text)];`,
		"saga.js": `import { hasWide, split } from "text";` + fmt.Sprintf(caseSaga, `
			wide: hasWide,
			split: (text) => quietly(() => split(text)),
			base64: (text) => { try { return Buffer.from(text).toString("base64"); } catch { return btoa(text); } },`),
	})
	c.gives(`["wide"]`, `false`)
	c.gives(`["base64","a"]`, `"YQ=="`)
	c.traps(`["split","ab"]`, "Intl.Segmenter is not available in a saga")
	wantText(t, log, "Warning: the saga uses Buffer")
}

// withoutRegistry leaves npm failing, and only the compiled engine in the cache.
func withoutRegistry(t *testing.T) {
	t.Helper()
	compile(t, folderWith(t, map[string]string{"saga.js": "export default {};"}))
	usual, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_CACHE_HOME", home)
	t.Setenv("npm_config_cache", filepath.Join(home, "npm"))
	t.Setenv("npm_config_offline", "true")
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	if err := os.MkdirAll(filepath.Join(cache, "wasaga"), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(filepath.Join(usual, "wasaga", "quickjs"), filepath.Join(cache, "wasaga", "quickjs")); err != nil {
		t.Fatal(err)
	}
}

func TestADependencyNeedsNoRegistry(t *testing.T) {
	withoutRegistry(t)
	files := map[string]string{
		"node_modules/tools/index.js": `
			try { new URL("a:"); } catch {}
			globalThis.URLSearchParams ??= class { size = 7; };
			export default {
				url: (text) => { try { return !!new URL(text); } catch { return false; } },
				copy: (value) => typeof structuredClone === "function" ? structuredClone(value) : { ...value },
				zone: () => typeof Intl === "object" ? Intl.DateTimeFormat().resolvedOptions().timeZone : "UTC",
				own: () => new URLSearchParams().size,
			};`,
		"saga.js": `import tools from "tools";` + fmt.Sprintf(caseSaga, `...tools`),
	}
	c, log := casesWithLog(t, files)
	wantText(t, log, "Warning: a dependency names URL", "Warning: a dependency names Intl.DateTimeFormat", `"polyfills": true`)
	c.gives(`["copy",{"a":1}]`, `{"a":1}`)
	c.gives(`["zone"]`, `"UTC"`)
	c.gives(`["own"]`, `7`)
	c.traps(`["url","https://example.com"]`, "URL is not available in a saga", "npm")

	files["package.json"] = `{"wasaga": {"polyfills": true}}`
	wantBuildError(t, files, "uses URL", `"polyfills": false`)
}
