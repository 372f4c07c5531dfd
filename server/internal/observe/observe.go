// Package observe records what a node's clients do, and shows it: INFO, the
// statistics, SLOWLOG, LATENCY, MONITOR and ACL LOG.
//
// Invariant: nothing here calls a connection, so a connection may call anything
// here with its lock held. Only Inquirer.Ask waits.
package observe

import "baton/fsm"

// Settings is where the replicated settings in force come from.
type Settings interface{ Shared() *fsm.Shared }
