package main

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "info", group: groupOperate, summary: "Describe the server: version, mode, sagas, effects and consumers",
		setup: func(flags *flag.FlagSet) action {
			return remoteAction(flags, func(r *remote, _ []string) error { return report(r, client.Get("info"), printInfo) })
		},
	})
}

func printInfo(info map[string]any) {
	var table client.Table
	for _, key := range slices.Sorted(maps.Keys(info)) {
		value := info[key]
		if list, ok := value.([]any); ok {
			texts := make([]string, len(list))
			for i, item := range list {
				texts[i] = cmp.Or(fmt.Sprint(item), `""`)
			}
			value = strings.Join(texts, ", ")
		}
		table.Add(key, value)
	}
	table.Print(os.Stdout)
}
