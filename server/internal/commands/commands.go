// Package commands answers the commands that concern a connection or its node,
// and so never reach the state machine.
//
// Invariant: a handler runs with its connection's lock held. One that waits for
// anything is marked slow, and waits inside Unlocked.
package commands

import (
	"time"

	"baton/cluster"
	"baton/fsm"
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/server/internal/observe"
	"baton/server/internal/session"
)

// Gateway is what the handlers read of the cluster's shared state. cluster.Gateway documents the methods.
type Gateway interface {
	Shared() *fsm.Shared
	CutOff() bool
	Stranded() bool
}

// Node is what this process knows of the cluster. cluster.Node documents the
// methods, as it does those of Operator and Replica.
type Node interface {
	Report() cluster.Report
	MemberIDs() []string
}

// Operator has the leader do an operator's work.
type Operator interface {
	Status() (cluster.Status, error)
	HandOver(target string, timeout time.Duration) error
	AbortHandover() error
	Remove(id string) error
}

// Replica is a node's own copy of the data.
type Replica interface {
	Snapshot() error
	Freeze() (snapshot *fsm.Snapshot, stampedAt time.Time, err error)
	Inspect(look func(*fsm.Machine))
}

// Env is what the handlers use.
type Env struct {
	Gateway  Gateway
	Node     Node
	Operator Operator
	// Replica is nil in a process without data.
	Replica Replica
	// MasterName is the name under which sentinel clients look for the cluster.
	MasterName string
	// Facts is what CONFIG GET reports and CONFIG SET cannot change.
	Facts map[string]string

	Info     *observe.Info
	Inquirer *observe.Inquirer
	Stats    *observe.Stats
	Slowlog  *observe.Slowlog
	Latency  *observe.Latency
	Denials  *observe.Denials
}

// Handlers returns the handler of each command, by its name in the command table.
func Handlers(env Env) map[string]session.Local {
	admin, stored := admin{env.Operator}, stored{env.Replica}
	sentinel := sentinel{env.MasterName, env.Node, env.Gateway}
	return map[string]session.Local{
		"acl|genpass":      plain(aclGenPass),
		"acl|log":          plain(env.Denials.Log),
		"baton|backup":     env.onReplica(newBackups(env.Node, env.Replica).handle),
		"baton|digest":     env.onReplica(stored.digest),
		"baton|remove":     slow(admin.remove),
		"baton|snapshot":   env.onReplica(stored.snapshot),
		"baton|status":     slow(admin.status),
		"client|capa":      quick(clientCapa),
		"client|getname":   quick(clientGetName),
		"client|id":        slow(clientID),
		"client|info":      slow(clientInfo),
		"client|kill":      slow(clientKill),
		"client|list":      slow(clientList),
		"client|no-evict":  quick(clientNoEvict),
		"client|no-touch":  quick(clientNoTouch),
		"client|reply":     quick(clientReply),
		"client|setinfo":   quick(clientSetInfo),
		"client|setname":   quick(clientSetName),
		"cluster":          plain(clusterDisabled),
		"config|get":       plain(config{env.Facts, env.Gateway}.get),
		"config|resetstat": plain(env.resetStats),
		"failover":         slow(admin.failover),
		"hello":            slow(hello),
		"info":             slow(env.info),
		"lastsave":         slow(env.lastSave),
		"latency|history":  plain(env.Latency.History),
		"latency|latest":   plain(env.Latency.Latest),
		"latency|reset":    plain(env.Latency.Reset),
		"memory|stats":     slow(env.memoryStats),
		"role":             quick(sentinel.role),
		"slowlog|get":      plain(env.Slowlog.Get),
		"slowlog|len":      plain(env.Slowlog.Len),
		"slowlog|reset":    plain(env.Slowlog.Reset),

		"sentinel|get-master-addr-by-name":  quick(sentinel.masterAddr),
		"sentinel|get-primary-addr-by-name": quick(sentinel.masterAddr),
		"sentinel|master":                   quick(sentinel.master),
		"sentinel|masters":                  quick(sentinel.masters),
		"sentinel|replicas":                 quick(sentinel.replicas),
		"sentinel|sentinels":                quick(sentinel.sentinels),
		"sentinel|slaves":                   quick(sentinel.replicas),
	}
}

func quick(h session.Handler) session.Local { return session.Local{Run: h} }

func slow(h session.Handler) session.Local { return session.Local{Run: h, Slow: true} }

// plain is for a handler that has no use for the connection, and so runs without its lock.
func plain(h func(*resp.Writer, [][]byte) error) session.Local {
	return slow(func(c *session.Conn, out *resp.Writer, args [][]byte) (err error) {
		c.Compute(func() { err = h(out, args) })
		return err
	})
}

// onReplica is slow for a handler that needs the Replica.
func (env *Env) onReplica(h session.Handler) session.Local {
	if env.Replica == nil {
		return plain(func(*resp.Writer, [][]byte) error {
			return command.Error("ERR a gateway holds no data: send this command to a node")
		})
	}
	return slow(h)
}
