package project

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/evanw/esbuild/pkg/api"
)

// usesOf scans a saga, which may import the package "library".
func usesOf(t *testing.T, saga, library string) uses {
	t.Helper()
	dir := t.TempDir()
	files := fileSet{"saga.ts": []byte(saga), "node_modules/library/index.js": []byte(library)}
	if err := files.write(dir); err != nil {
		t.Fatal(err)
	}
	u, err := findUses(&job{dir: dir}, "saga.ts", api.PackagesBundle)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestOnlyWhatIsUsedIsBundled(t *testing.T) {
	const library = `export const valid = (text) => new URL(text); export const other = () => 1;`
	for saga, want := range map[string]string{
		`export { workflow as default } from "wasaga/ambient";`:                 "",
		`const URL = "Invalid URL"; export default (order) => order.URL + URL;`: "",
		`export default (url: URL) => url; // new Intl.NumberFormat()`:          "",
		`export { other as default } from "library";`:                           "",
		`export default (order) => order.NumberFormat.toString();`:              "",
		`export { valid as default } from "library";`:                           "url.ts",
		`export default typeof URL;`:                                            "url.ts",
		`const { URL } = globalThis; export default URL;`:                       "url.ts",
		`export default globalThis["structuredClone"];`:                         "clone.ts",
		`export default (n) => n.toString(36);`:                                 "radix.ts",
		`export default (list) => list.sort((a, b) => a.localeCompare(b));`:     "sort.ts collation.ts",
		`export default (date) => date.toLocaleDateString();`:                   "intl/date-time-format.ts",
		`const { NumberFormat } = Intl; export default NumberFormat;`:           "intl/namespace.ts intl/number-format.ts",
		`export default Intl.NumberFormat.__addLocaleData({});`:                 "",
	} {
		u := usesOf(t, saga, library)
		var got []string
		for _, f := range features {
			if u.need(f) != "" {
				got = append(got, f.module)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s\nbundles %q, want %q", saga, got, want)
		}
	}
}

func TestLocalesComeFromTheCodeAndTheSetting(t *testing.T) {
	u := usesOf(t, `import tag from "library"; export default [tag, "DE-de", 'zh-TW-u-nu-latn', "xx-YY"];`, "export default `sv-SE`;")
	choice, err := chooseLocales([]string{"fr-ca"}, u)
	if got, want := strings.Join(choice.ids, " "), "de en fr-CA sv zh-Hant"; err != nil || got != want {
		t.Errorf("chose %q, %v; want %q", got, err, want)
	}
	if _, err := chooseLocales([]string{"fa-IR"}, u); err == nil || !strings.Contains(err.Error(), `"fa-IR"`) {
		t.Errorf("a locale that can't be bundled gave %v", err)
	}
}

func TestAMisspeltScriptSettingIsRefused(t *testing.T) {
	for _, setting := range []string{`{"locale": ["de"]}`, `{"locales": "de"}`, `{"polyfills": "no"}`, `[]`} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "package.json"), []byte(`{"wasaga": `+setting+`}`), 0o644); err != nil {
			t.Fatal(err)
		}
		if _, err := readNPMPackage(dir); err == nil || !strings.Contains(err.Error(), `"locales", a list of tags`) {
			t.Errorf("%s gave %v", setting, err)
		}
	}
}
