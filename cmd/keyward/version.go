package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by a release's build. Without it, Go's own stamp from git is used.
var version string

type versionCommand struct{}

func (versionCommand) Run() error {
	var stamped string
	if build, ok := debug.ReadBuildInfo(); ok {
		stamped = build.Main.Version
	}
	_, err := fmt.Printf("keyward %s %s/%s %s\n", cmp.Or(version, stamped, "(devel)"), runtime.GOOS, runtime.GOARCH, runtime.Version())
	return err
}
