package project

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/evanw/esbuild/pkg/api"

	guestsdk "github.com/wasaga-runtime/wasaga/guest-sdk"
)

const (
	standardRoot = "js/standard"
	// standardFunction installs the standard library. The bundle calls it before the saga's code loads.
	standardFunction = "__wasagaStandard"
)

func readStandard(file string) ([]byte, error) {
	return fs.ReadFile(guestsdk.JSStandard, path.Join(standardRoot, file))
}

// standardLibrary is what makes the engine answer as Node does, or refuse. It
// comes from this binary, so a project with an older SDK gets it too.
type standardLibrary struct {
	modules  []string
	locales  localeChoice
	data     localeData
	packages map[packageSet]string // The folders that they are installed in.
}

// planStandard chooses what the saga needs, and installs the packages for it.
func planStandard(ctx context.Context, j *job, entry string, settings scriptSettings) (standardLibrary, error) {
	u, err := findUses(j, entry)
	if err != nil {
		return standardLibrary{}, err
	}
	library := standardLibrary{modules: []string{"base.ts"}, packages: map[packageSet]string{}}
	if library.locales, err = chooseLocales(settings.Locales, u); err != nil {
		return standardLibrary{}, err
	}
	var dataFiles []string
	for _, f := range features {
		word := u.need(f)
		if word == "" || (f.packages != "" && !settings.Polyfills) {
			continue
		}
		library.modules = append(library.modules, f.module)
		dataFiles = append(dataFiles, strings.Fields(f.data)...)
		if f.packages == "" || library.packages[f.packages] != "" {
			continue
		}
		if library.packages[f.packages], err = f.packages.install(ctx, j); err != nil {
			return standardLibrary{}, fmt.Errorf(`the saga or a dependency uses %s, whose polyfill comes from npm: %w. `+
				`To build without polyfills, so that each use throws, add "wasaga": {"polyfills": false} to package.json`, word, err)
		}
	}
	library.data, err = library.locales.read(library.packages[intlPackages], dataFiles)
	return library, err
}

// bundle gives the declaration of standardFunction.
func (l standardLibrary) bundle(j *job) ([]byte, error) {
	var entry strings.Builder
	for _, module := range l.modules {
		fmt.Fprintf(&entry, "import %q;\n", "standard:"+module)
	}
	// esbuild names some modules by their path from here, which must not tell where the cache is.
	base := j.dir
	for _, dir := range l.packages {
		base = filepath.Dir(dir)
	}
	result := api.Build(api.BuildOptions{
		Stdin:            &api.StdinOptions{Contents: entry.String()},
		AbsWorkingDir:    base,
		PreserveSymlinks: true,
		Bundle:           true,
		Format:           api.FormatESModule,
		Target:           api.ES2023,
		Platform:         api.PlatformBrowser,
		MinifyWhitespace: true,
		MinifySyntax:     true,
		Define:           map[string]string{"globalThis.Intl": "Intl"},
		Charset:          api.CharsetUTF8,
		LegalComments:    api.LegalCommentsEndOfFile,
		Plugins:          []api.Plugin{{Name: "standard", Setup: l.serve}},
	})
	if len(result.Errors) > 0 {
		return nil, fmt.Errorf("bundle the polyfills: %s; delete wasaga/polyfills in your cache folder and build again", result.Errors[0].Text)
	}
	// FormatJS's classes look for each other in Intl, and must find themselves, not their wrappers.
	return fmt.Appendf(nil, "function %s(){const Intl={};%s}\n", standardFunction, result.OutputFiles[0].Contents), nil
}

// serve gives esbuild the embedded modules, and the data of the chosen locales.
func (l standardLibrary) serve(build api.PluginBuild) {
	build.OnResolve(api.OnResolveOptions{Filter: "^(standard:|locale-data$)"}, func(args api.OnResolveArgs) (api.OnResolveResult, error) {
		namespace, name, _ := strings.Cut(args.Path, ":")
		return api.OnResolveResult{Path: cmp.Or(name, "index"), Namespace: namespace}, nil
	})
	build.OnResolve(api.OnResolveOptions{Filter: `^\.`, Namespace: "standard"}, func(args api.OnResolveArgs) (api.OnResolveResult, error) {
		return api.OnResolveResult{Path: path.Join(path.Dir(args.Importer), args.Path), Namespace: "standard"}, nil
	})
	build.OnLoad(api.OnLoadOptions{Filter: ".", Namespace: "standard"}, func(args api.OnLoadArgs) (api.OnLoadResult, error) {
		source, err := readStandard(args.Path)
		contents := string(source)
		set := webPackages
		if path.Dir(args.Path) == "intl" {
			set = intlPackages
		}
		return api.OnLoadResult{Contents: &contents, Loader: api.LoaderTS, ResolveDir: l.packages[set]}, err
	})
	build.OnLoad(api.OnLoadOptions{Filter: ".", Namespace: "locale-data"}, func(api.OnLoadArgs) (api.OnLoadResult, error) {
		contents := l.locales.module(l.data)
		return api.OnLoadResult{Contents: &contents, ResolveDir: l.packages[intlPackages]}, nil
	})
}
