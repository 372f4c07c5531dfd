// Baton is a server for job queues that speaks the Redis protocol and
// replicates with Raft. This package is its command line: flags, wiring and signals.
package main

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"baton/internal/config"
)

type commandLine struct {
	Dev     devCommand     `cmd:"" help:"Run three durable nodes on this machine, to try Baton or develop against it."`
	Serve   serveCommand   `cmd:"" help:"Run one node of a cluster."`
	Gateway gatewayCommand `cmd:"" help:"Serve the clients of this machine, and hide the loss of any node from them."`
	Certs   certsCommand   `cmd:"" help:"Make a certificate authority and certificates for nodes and clients."`

	UI      uiCommand      `cmd:"" name:"ui" help:"Serve a live page of the nodes and the queues."`
	Status  statusCommand  `cmd:"" help:"Show the nodes, their roles, their lag and their blocked clients."`
	Member  memberCommand  `cmd:"" help:"List or remove members."`
	Recover recoverCommand `cmd:"" help:"Turn the last surviving data directory into a cluster of one."`
	Backup  backupCommand  `cmd:"" help:"Write a consistent, checksummed copy of a running cluster to a file."`
	Restore restoreCommand `cmd:"" help:"Prepare a data directory from a backup, to start a new cluster."`
	Import  importCommand  `cmd:"" help:"Copy a Redis or Valkey, or its RDB file, into a running cluster."`
	Export  exportCommand  `cmd:"" help:"Write a running cluster's data, or a backup's, as an RDB file for Redis or Valkey."`
	Version versionCommand `cmd:"" help:"Print the version."`

	Help       helpCommand       `cmd:"" help:"Describe a command."`
	Completion completionCommand `cmd:"" help:"Print the script with which a shell completes commands and flags."`
	Suggest    suggestCommand    `cmd:"" hidden:""`

	ShowVersion versionFlag `name:"version" help:"Print the version."`
}

//go:generate go test -run TestFlagReferenceIsCurrent . -update

func newParser() *kong.Kong {
	line := commandLine{Serve: serveCommand{Settings: newSettingFlags()}}
	return kong.Must(&line, kong.Name("baton"),
		kong.Description("A server for job queues that speaks the Redis protocol and replicates with Raft."))
}

func main() {
	if len(os.Args) > 1 && os.Args[1] == "serve" && hasTwoCores() {
		calmMonitor()
	}
	paceCollector()
	keepNewFilesPrivate()
	chosen, err := newParser().Parse(respell(os.Args[1:]))
	if err == nil {
		err = config.ExpandHomes(chosen, func(warning string) { fmt.Fprintln(os.Stderr, "baton:", warning) })
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "baton:", advise(err))
		os.Exit(2)
	}
	if err := chosen.Run(); err != nil {
		fmt.Fprintf(os.Stderr, "baton: %v\n", err)
		os.Exit(1)
	}
}
