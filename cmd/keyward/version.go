package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by a release build. Other builds use the version that Go takes from git.
var version string

type versionCommand struct{}

func (versionCommand) Run() error {
	var stamped string
	if build, ok := debug.ReadBuildInfo(); ok {
		stamped = build.Main.Version
	}
	shown := cmp.Or(version, stamped, "(devel)")
	_, err := fmt.Printf("keyward %s %s/%s %s\n", shown, runtime.GOOS, runtime.GOARCH, runtime.Version())
	return err
}
