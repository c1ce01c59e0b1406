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
	all, err := findUses(j, entry, api.PackagesBundle)
	if err != nil {
		return standardLibrary{}, err
	}
	own, err := findUses(j, entry, api.PackagesExternal)
	if err != nil {
		return standardLibrary{}, err
	}
	if own.has(globalBuffer) {
		_, _ = fmt.Fprintln(j.log, `Warning: the saga uses Buffer, which throws unless you define it; import it from the package "buffer".`)
	}
	library := standardLibrary{modules: []string{"base.ts"}}
	if library.locales, err = chooseLocales(settings.Locales, all); err != nil {
		return standardLibrary{}, err
	}
	if library.packages, err = installPolyfills(ctx, j, all, own, settings.Polyfills); err != nil {
		return standardLibrary{}, err
	}
	// Code that finds Intl takes its members for granted, so it comes whole or not at all.
	lacksIntl := all.needFrom(intlPackages) != "" && library.packages[intlPackages] == ""
	var dataFiles []string
	for _, f := range features {
		lacksPackages := f.packages != "" && library.packages[f.packages] == ""
		if all.need(f) == "" || lacksPackages || (lacksIntl && f.isIntl()) {
			continue
		}
		library.modules = append(library.modules, f.module)
		dataFiles = append(dataFiles, strings.Fields(f.data)...)
	}
	library.data, err = library.locales.read(library.packages[intlPackages], dataFiles)
	return library, err
}

// installPolyfills gives the folders of the sets that are needed and can be had.
// Libraries name much that a saga never reaches, so by default they can't fail a build.
func installPolyfills(ctx context.Context, j *job, all, own uses, wanted *bool) (map[packageSet]string, error) {
	folders := map[packageSet]string{}
	if wanted != nil && !*wanted {
		return folders, nil
	}
	for _, set := range []packageSet{webPackages, intlPackages} {
		word := all.needFrom(set)
		if word == "" {
			continue
		}
		dir, err := set.install(ctx, j)
		isRequired := wanted != nil || own.needFrom(set) != ""
		switch {
		case err == nil:
			folders[set] = dir
		case isRequired || ctx.Err() != nil:
			return nil, fmt.Errorf(`the saga or a dependency uses %s, whose polyfill comes from npm: %w. `+
				`To build without polyfills, so that each use throws, add "wasaga": {"polyfills": false} to package.json`, cmp.Or(own.needFrom(set), word), err)
		default:
			_, _ = fmt.Fprintf(j.log, `Warning: a dependency names %s, whose polyfill could not be had from npm: %v. `+
				`The module is built without it, and a use of it throws. To fail such a build, add "wasaga": {"polyfills": true} to package.json.`+"\n", word, err)
		}
	}
	return folders, nil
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
