package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
)

func init() {
	scripts := map[string]func(){"bash": completeBash, "zsh": completeZsh, "fish": completeFish}
	register(command{
		name: "completion", group: groupOther, operands: "bash|zsh|fish", min: 1, max: 1, words: slices.Sorted(maps.Keys(scripts)),
		summary: "Print a script that completes commands and flags\nFor this shell only: source <(wasaga completion bash)",
		setup: func(*flag.FlagSet) action {
			return func(_ context.Context, operands []string) error {
				scripts[operands[0]]()
				return nil
			}
		},
	})
}

func (c command) flags() (all []*flag.Flag) {
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	c.setup(flags)
	flags.VisitAll(func(f *flag.Flag) { all = append(all, f) })
	return all
}

// printCases prints the arms of a case statement that bash and zsh both read.
func printCases() {
	fmt.Printf("    help) choices='%s' ;;\n", strings.Join(commandNames(), " "))
	for _, name := range commandNames() {
		options := []string{"--help"}
		for _, f := range commands[name].flags() {
			options = append(options, flagSpelling(f))
		}
		fmt.Printf("    %s) flags='%s' choices='%s' ;;\n", name, strings.Join(options, " "), strings.Join(commands[name].words, " "))
	}
}

func completeBash() {
	fmt.Print(`_wasaga() {
  local word=${COMP_WORDS[COMP_CWORD]} flags='' choices=''
  case ${COMP_WORDS[1]} in
`)
	printCases()
	fmt.Printf(`  esac
  if ((COMP_CWORD == 1)); then
    choices='help %s'
  elif [[ $word == -* ]]; then
    choices=$flags
  elif ((COMP_CWORD > 2)); then
    choices=''
  fi
  COMPREPLY=($(compgen -W "$choices" -- "$word"))
}
complete -o default -F _wasaga wasaga
`, strings.Join(commandNames(), " "))
}

func completeZsh() {
	fmt.Print("#compdef wasaga\n_wasaga() {\n  local flags='' choices=''\n  local -a verbs=(\n")
	for _, name := range commandNames() {
		fmt.Printf("    '%s:%s'\n", name, strings.ReplaceAll(commands[name].headline(), "'", `'\''`))
	}
	fmt.Print("  )\n  case ${words[2]} in\n")
	printCases()
	fmt.Print(`  esac
  if ((CURRENT == 2)); then
    _describe command verbs
  elif [[ $PREFIX == -* ]]; then
    compadd -- ${=flags}
  elif ((CURRENT == 3)) && [[ -n $choices ]]; then
    compadd -- ${=choices}
  else
    _files
  fi
}
if [[ ${funcstack[1]} == _wasaga ]]; then _wasaga "$@"; else compdef _wasaga wasaga; fi
`)
}

func completeFish() {
	escape := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace
	fmt.Println("function __wasaga_in\n    set -l typed (commandline -opc)\n    test \"$typed[2]\" = \"$argv[1]\"\nend")
	for _, name := range commandNames() {
		c := commands[name]
		fmt.Printf("complete -c wasaga -f -n '__wasaga_in \"\"; or __wasaga_in help' -a %s -d '%s'\n", name, escape(c.headline()))
		if len(c.words) > 0 {
			fmt.Printf("complete -c wasaga -f -n '__wasaga_in %s' -a '%s'\n", name, strings.Join(c.words, " "))
		}
		for _, f := range c.flags() {
			option := "-l " + f.Name
			if len(f.Name) == 1 {
				option = "-s " + f.Name
			}
			if !standsAlone(f) {
				option += " -r"
			}
			_, usage := flag.UnquoteUsage(f)
			fmt.Printf("complete -c wasaga -n '__wasaga_in %s' %s -d '%s'\n", name, option, escape(usage))
		}
	}
}
