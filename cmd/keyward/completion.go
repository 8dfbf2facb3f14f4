package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// completionScripts holds the script of each shell. A script asks the program for the possible words,
// so the script never gets out of date. If the program offers no word, the shell completes file names.
var completionScripts = map[string]string{
	"bash": `_keyward() { COMPREPLY=($(compgen -W "$(keyward __complete -- "${COMP_WORDS[@]:1:COMP_CWORD}")"` +
		` -- "${COMP_WORDS[COMP_CWORD]}")); }
complete -o default -F _keyward keyward`,
	"zsh": `_keyward() { compadd -- $(keyward __complete -- "${(@)words[2,CURRENT]}") || _files }
compdef _keyward keyward`,
	"fish": `complete -c keyward -a '(keyward __complete -- (commandline -opc)[2..-1]` +
		` (commandline -ct | string collect --allow-empty))'`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (c *completionCommand) Run() error {
	_, err := fmt.Println(completionScripts[c.Shell])
	return err
}

type completeCommand struct {
	// Words is the command line so far. The user is still typing the last word, which may be empty.
	Words []string `arg:"" optional:"" sep:"none"`
}

func (c *completeCommand) Run(command *kong.Context) error {
	node := command.Model.Node
	typing := ""
	for i, word := range c.Words {
		typing = word
		if i < len(c.Words)-1 {
			isNamed := func(child *kong.Node) bool { return child.Name == word }
			if at := slices.IndexFunc(node.Children, isNamed); at >= 0 {
				node = node.Children[at]
			}
		}
	}
	var words []string
	for _, child := range node.Children {
		if !child.Hidden {
			words = append(words, child.Name)
		}
	}
	for _, argument := range node.Positional {
		if argument.Enum != "" {
			words = append(words, argument.EnumSlice()...)
		}
	}
	if strings.HasPrefix(typing, "-") {
		for _, flag := range slices.Concat(node.AllFlags(true)...) {
			words = append(words, "--"+flag.Name)
		}
	}
	_, err := fmt.Println(strings.Join(words, "\n"))
	return err
}
