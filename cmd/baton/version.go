package main

import (
	"fmt"
	"runtime"

	"github.com/alecthomas/kong"

	"baton/cluster/store"
	"baton/fsm"
	"baton/internal/version"
)

// versionFlag is --version.
type versionFlag bool

// BeforeReset is called by the parser before it checks the rest of the command line.
func (versionFlag) BeforeReset(parser *kong.Kong) error {
	if err := (versionCommand{}).Run(); err != nil {
		return err
	}
	parser.Exit(0)
	return nil
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Printf("baton %s (%s, %s/%s)\nformats: directory %d, entry %d, snapshot %d\n",
		version.Baton, runtime.Version(), runtime.GOOS, runtime.GOARCH, store.Format, fsm.EntryFormat, fsm.SnapshotFormat)
	return err
}
