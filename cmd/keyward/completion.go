package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Each script asks the program itself, so it never goes stale. Where that has no word to offer, files are completed.
var completionScripts = map[string]string{
	"bash": `_keyward() { COMPREPLY=($(compgen -W "$(keyward __complete -- "${COMP_WORDS[@]:1:COMP_CWORD}")" -- "${COMP_WORDS[COMP_CWORD]}")); }
complete -o default -F _keyward keyward`,
	"zsh": `_keyward() { compadd -- $(keyward __complete -- "${(@)words[2,CURRENT]}") || _files }
compdef _keyward keyward`,
	"fish": `complete -c keyward -a '(keyward __complete -- (commandline -opc)[2..-1] (commandline -ct | string collect --allow-empty))'`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (c *completionCommand) Run() error {
	_, err := fmt.Println(completionScripts[c.Shell])
	return err
}

type completeCommand struct {
	// Words is the line so far. The last one is being typed, and may be empty.
	Words []string `arg:"" optional:"" sep:"none"`
}

func (c *completeCommand) Run(command *kong.Context) error {
	node, typing := command.Model.Node, ""
	for i, word := range c.Words {
		typing = word
		if i < len(c.Words)-1 {
			if at := slices.IndexFunc(node.Children, func(child *kong.Node) bool { return child.Name == word }); at >= 0 {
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
