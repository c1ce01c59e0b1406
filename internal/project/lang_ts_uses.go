package project

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/evanw/esbuild/pkg/api"
)

// feature is a module of guest-sdk/js/standard, which is bundled only if the
// saga or one of its dependencies has one of some words.
type feature struct {
	module   string
	words    string
	packages packageSet // Empty if it needs none.
	data     string     // The JSON files that it reads, where * is each locale.
}

func (f feature) isIntl() bool { return strings.HasPrefix(f.module, "intl/") }

// radixWord stands for a call of toString with an argument.
const radixWord = "toString(radix)"

// globalBuffer stands for Node's Buffer, where that is no local name or member.
const globalBuffer = "__global_Buffer"

// A word that starts with "Intl." counts only where "Intl" occurs too.
var features = []feature{
	{module: "date.ts", words: "Date"},
	{module: "radix.ts", words: radixWord},
	{module: "sort.ts", words: "sort toSorted"},
	{module: "letter-case.ts", words: "toLocaleLowerCase toLocaleUpperCase"},
	{module: "collation.ts", words: "localeCompare"},
	{module: "url.ts", words: "URL URLSearchParams", packages: webPackages},
	{module: "clone.ts", words: "structuredClone", packages: webPackages},
	{module: "intl/namespace.ts", words: "Intl"},
	{module: "intl/collator.ts", words: "Intl.Collator"},
	{module: "intl/locale.ts", words: "Intl.Locale", packages: intlPackages, data: "*/week"},
	{module: "intl/plural-rules.ts", words: "Intl.PluralRules", packages: intlPackages, data: "*/numbers"},
	{module: "intl/list-format.ts", words: "Intl.ListFormat", packages: intlPackages, data: "*/lists"},
	{
		module: "intl/date-time-format.ts", words: "Intl.DateTimeFormat toLocaleString toLocaleDateString toLocaleTimeString",
		packages: intlPackages, data: "zones */dates */zoneNames",
	},
	{
		module: "intl/number-format.ts", words: "Intl.NumberFormat toLocaleString",
		packages: intlPackages, data: "*/numbers */currencies */units",
	},
	{
		module: "intl/relative-time-format.ts", words: "Intl.RelativeTimeFormat",
		packages: intlPackages, data: "*/numbers */relative",
	},
}

// uses is what a saga's code and its dependencies mention.
type uses struct {
	words map[string]bool
	// tags has the strings that look like language tags, in lower case.
	tags map[string]bool
}

var (
	radixCall  = regexp.MustCompile(`\.toString\([^)]`)
	scriptWord = regexp.MustCompile(`[\w$]+`)
	quotedTag  = regexp.MustCompile("(?i)[\"'`]([a-z]{2,3}(?:-[a-z]{4})?(?:-[a-z]{2}|-[0-9]{3})?)(?:-u-|[\"'`])")
)

// findUses reads a bundle without the SDK, comments, unused code or local names.
// With [api.PackagesExternal] it leaves out the dependencies too.
func findUses(j *job, entry string, packages api.Packages) (uses, error) {
	// "URL" is a common word in messages and a common field, so esbuild marks where it is neither.
	const globalURL, memberURL = "__global_URL", "__member_URL"
	options := scriptOptions(j)
	options.EntryPoints = []string{"./" + entry}
	options.Format = api.FormatESModule
	options.MinifyWhitespace, options.MinifyIdentifiers = true, true
	options.LegalComments = api.LegalCommentsNone
	options.Packages = packages
	options.Define["URL"], options.Define["Buffer"] = globalURL, globalBuffer
	options.MangleProps, options.MangleQuoted = "^URL$", api.MangleQuotedTrue
	options.MangleCache = map[string]any{"URL": memberURL}
	options.Plugins = []api.Plugin{{Name: "without-sdk", Setup: func(build api.PluginBuild) {
		build.OnResolve(api.OnResolveOptions{Filter: sdkImport}, func(api.OnResolveArgs) (api.OnResolveResult, error) {
			return api.OnResolveResult{External: true}, nil
		})
	}}}
	result := api.Build(options)
	if len(result.Errors) > 0 {
		return uses{}, errors.New("esbuild failed to list what the saga uses: " + result.Errors[0].Text)
	}

	u := uses{words: map[string]bool{}, tags: map[string]bool{}}
	for _, file := range result.OutputFiles {
		for _, word := range scriptWord.FindAll(file.Contents, -1) {
			u.words[string(word)] = true
		}
		if radixCall.Match(file.Contents) {
			u.words[radixWord] = true
		}
		for _, match := range quotedTag.FindAllSubmatch(file.Contents, -1) {
			u.tags[strings.ToLower(string(match[1]))] = true
		}
	}
	reachesGlobals := slices.ContainsFunc([]string{"globalThis", "self", "window"}, u.has)
	u.words["URL"] = u.words[globalURL] || (u.words[memberURL] && reachesGlobals)
	return u, nil
}

func (u uses) has(word string) bool {
	if member, ok := strings.CutPrefix(word, "Intl."); ok {
		return u.words["Intl"] && u.words[member]
	}
	return u.words[word]
}

// need gives the word for which f is to be bundled, or "" if it is not.
func (u uses) need(f feature) string {
	bringsOwnIntl := u.words["__addLocaleData"] // FormatJS's way to load a locale.
	if bringsOwnIntl && f.isIntl() {
		return ""
	}
	for word := range strings.FieldsSeq(f.words) {
		if u.has(word) {
			return word
		}
	}
	return ""
}

// needFrom gives a word for which the set is to be installed, or "" if it is not.
func (u uses) needFrom(set packageSet) string {
	for _, f := range features {
		if word := u.need(f); word != "" && f.packages == set {
			return word
		}
	}
	return ""
}
