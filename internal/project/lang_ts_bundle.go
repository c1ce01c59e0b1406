package project

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/evanw/esbuild/pkg/api"
)

// script is a bundle, and the JSON of its [sourceLines].
type script struct{ code, lines []byte }

const (
	// sdkImport matches the imports that the SDK serves.
	sdkImport = "^" + scriptSDKName + "(/|$)"
	// mainModule sets the SDK up, then the standard library, and only then loads the saga.
	mainModule = `import { serve } from "wasaga/runtime";
import "wasaga:standard";
import saga from %s;
serve(saga);
__wasaga.loaded();
`
	// throughEngine goes before each of the optionalGlobals, as standard/base.ts describes.
	throughEngine = "__wasaga.globals."
)

// optionalGlobals are those of Node's that a module may lack.
var optionalGlobals = []string{"Buffer", "Intl", "URL", "URLSearchParams", "structuredClone"}

// scriptOptions says how a saga's imports are found and read.
func scriptOptions(j *job) api.BuildOptions {
	return api.BuildOptions{
		AbsWorkingDir: j.dir,
		Outfile:       filepath.Join(j.dir, "bundle.js"), // Never written: it makes source paths relative to the project.
		Bundle:        true,
		Target:        api.ES2023,
		// Packages' browser builds do without Node.js, as a saga must.
		Platform: api.PlatformBrowser,
		Define:   map[string]string{"process.env.NODE_ENV": `"production"`, "global": "globalThis"},
	}
}

// bundleScript makes one script of the entry, what it imports and the SDK.
func bundleScript(j *job, entry string, sdk fs.FS) (script, error) {
	specifier, _ := json.Marshal("./" + entry) // A string always encodes.
	options := scriptOptions(j)
	options.Stdin = &api.StdinOptions{Contents: fmt.Sprintf(mainModule, specifier), Sourcefile: scriptSDKName + ":main", ResolveDir: j.dir}
	options.Format = api.FormatIIFE
	for _, name := range optionalGlobals {
		options.Define[name] = throughEngine + name
	}
	options.Banner = map[string]string{"js": `"use strict";`} // Modules are strict, and a plain script is not.
	options.MinifyWhitespace = true                           // Names and statements stay as they are, for stacks.
	options.LegalComments = api.LegalCommentsEndOfFile
	options.Sourcemap, options.SourcesContent = api.SourceMapExternal, api.SourcesContentExclude
	options.Plugins = []api.Plugin{sdkPlugin(sdk)}
	result := api.Build(options)
	for kind, messages := range [][]api.Message{api.ErrorMessage: forSagas(result.Errors), api.WarningMessage: result.Warnings} {
		for _, text := range api.FormatMessages(messages, api.FormatMessagesOptions{Kind: api.MessageKind(kind)}) {
			_, _ = fmt.Fprint(j.log, text) // The log is a courtesy.
		}
	}
	if len(result.Errors) > 0 {
		return script{}, errors.New("esbuild failed; mend what it reports and build again")
	}
	var bundle script
	var err error
	for _, file := range result.OutputFiles {
		switch filepath.Base(file.Path) {
		case "bundle.js":
			bundle.code = restoreTypeof(file.Contents)
		case "bundle.js.map":
			bundle.lines, err = sourceLinesJSON(file.Contents)
		}
	}
	return bundle, err
}

// restoreTypeof lets code that asks whether a global exists learn that it
// does not. The padding keeps the source map's columns.
func restoreTypeof(code []byte) []byte {
	return bytes.ReplaceAll(code, []byte("typeof "+throughEngine), []byte("typeof "+strings.Repeat(" ", len(throughEngine))))
}

// forSagas replaces esbuild's advice to build for Node.js, which a saga can't take.
func forSagas(messages []api.Message) []api.Message {
	for _, message := range messages {
		for i, note := range message.Notes {
			if strings.Contains(note.Text, "built into node") {
				message.Notes[i].Text = "A saga has no Node.js modules. Do this work in an effect, or use a package that runs in browsers."
			}
		}
	}
	return messages
}

// sdkPlugin serves "wasaga" and "wasaga/NAME" from sdk, so that the script and
// the engine come from one copy, and stacks can tell the SDK's frames apart.
func sdkPlugin(sdk fs.FS) api.Plugin {
	found := func(file string) (api.OnResolveResult, error) {
		if _, err := fs.Stat(sdk, file); err != nil {
			return api.OnResolveResult{}, errors.New("the SDK has no such module; import wasaga/generator, wasaga/async, wasaga/ambient or wasaga/machine")
		}
		return api.OnResolveResult{Path: file, Namespace: scriptSDKName}, nil
	}
	return api.Plugin{Name: scriptSDKName, Setup: func(build api.PluginBuild) {
		build.OnResolve(api.OnResolveOptions{Filter: sdkImport}, func(args api.OnResolveArgs) (api.OnResolveResult, error) {
			_, module, named := strings.Cut(args.Path, "/")
			if !named {
				module = "index"
			}
			return found("src/" + module + ".ts")
		})
		build.OnResolve(api.OnResolveOptions{Filter: "^wasaga:standard$"}, func(api.OnResolveArgs) (api.OnResolveResult, error) {
			return api.OnResolveResult{Path: "standard", Namespace: scriptSDKName}, nil
		})
		build.OnLoad(api.OnLoadOptions{Filter: "^standard$", Namespace: scriptSDKName}, func(api.OnLoadArgs) (api.OnLoadResult, error) {
			call := standardFunction + "();"
			return api.OnLoadResult{Contents: &call}, nil
		})
		build.OnResolve(api.OnResolveOptions{Filter: `^\.`, Namespace: scriptSDKName}, func(args api.OnResolveArgs) (api.OnResolveResult, error) {
			return found(path.Join(path.Dir(args.Importer), args.Path))
		})
		build.OnLoad(api.OnLoadOptions{Filter: ".", Namespace: scriptSDKName}, func(args api.OnLoadArgs) (api.OnLoadResult, error) {
			source, err := fs.ReadFile(sdk, args.Path)
			contents := string(source)
			return api.OnLoadResult{Contents: &contents, Loader: api.LoaderTS}, err
		})
	}}
}
