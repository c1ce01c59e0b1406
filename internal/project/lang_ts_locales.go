package project

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	// allLocales, in the setting, stands for every locale that can be bundled.
	allLocales    = "all"
	defaultLocale = "en"
)

// localeChoice is the locales whose data goes into a module.
type localeChoice struct {
	// ids name the files of data, in order.
	ids []string
	// bundled maps each tag that they serve to its file.
	bundled map[string]string
	// known lists every tag that could be chosen.
	known []string
}

// chooseLocales takes the default, those of the setting, and those whose tag is a string in the code.
func chooseLocales(setting []string, u uses) (localeChoice, error) {
	var otherTags map[string][]string
	text, err := fs.ReadFile(intlPackages.files(), "locales.json")
	if err == nil {
		err = json.Unmarshal(text, &otherTags)
	}
	if err != nil {
		return localeChoice{}, fmt.Errorf("read the embedded list of locales: %w", err)
	}
	wanted := func(tag string) bool {
		return u.tags[strings.ToLower(tag)] || containsFold(setting, tag)
	}
	choice := localeChoice{bundled: map[string]string{}}
	for _, id := range slices.Sorted(maps.Keys(otherTags)) {
		tags := append([]string{id}, otherTags[id]...)
		choice.known = append(choice.known, tags...)
		always := id == defaultLocale || containsFold(setting, allLocales)
		if !always && !slices.ContainsFunc(tags, wanted) {
			continue
		}
		choice.ids = append(choice.ids, id)
		for _, tag := range tags {
			choice.bundled[tag] = id
		}
	}
	for _, tag := range setting {
		if !containsFold(choice.known, tag) && !strings.EqualFold(tag, allLocales) {
			return localeChoice{}, fmt.Errorf("package.json lists the locale %q, which a saga can't have; format it in an effect, and list only %q or some of %s",
				tag, allLocales, strings.Join(choice.known, " "))
		}
	}
	return choice, nil
}

func containsFold(list []string, text string) bool {
	return slices.ContainsFunc(list, func(other string) bool { return strings.EqualFold(other, text) })
}

// localeData is the JSON files that go into a module, each followed by a NUL.
type localeData struct {
	text []byte
	// places has each file's offset and size.
	places map[string][2]int
}

// read takes the files from dir, where the intlPackages are installed. In their names * is each locale.
func (c localeChoice) read(dir string, names []string) (localeData, error) {
	data := localeData{places: map[string][2]int{}}
	for _, pattern := range names {
		for _, id := range c.ids {
			name := strings.Replace(pattern, "*", id, 1)
			if _, done := data.places[name]; done {
				continue
			}
			text, err := os.ReadFile(filepath.Join(dir, "data", name+".json"))
			if err != nil {
				return localeData{}, fmt.Errorf("%w; delete %s and build again", err, dir)
			}
			data.places[name] = [2]int{len(data.text), len(text)}
			data.text = append(append(data.text, text...), 0)
		}
	}
	return data, nil
}

// module gives the source of "locale-data", as standard/packages.d.ts declares
// it. Its imports are relative to the installed intlPackages.
func (c localeChoice) module(data localeData) string {
	bundled, _ := json.Marshal(c.bundled) // Strings and numbers always encode.
	files, _ := json.Marshal(data.places)
	var source, plurals strings.Builder
	for i, id := range c.ids {
		fmt.Fprintf(&source, "import plurals%d from \"./data/%s/plurals.js\";\n", i, id)
		fmt.Fprintf(&plurals, "%q: plurals%d,", id, i)
	}
	fmt.Fprintf(&source, "export const plurals = {%s};\n", &plurals)
	fmt.Fprintf(&source, "export const bundled = %s, known = %q, files = %s;\n", bundled, strings.Join(c.known, " "), files)
	return source.String()
}
