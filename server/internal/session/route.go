package session

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"baton/cluster/peer"
	"baton/fsm/command"
	"baton/internal/resp"
	"baton/server/internal/observe"
)

// route is a row of the command table with how this node treats it. A command
// with neither local nor plan goes to the cluster as it is.
type route struct {
	*command.Command
	handling
	stats *observe.CommandStats
}

type handling struct {
	local Local
	// plan takes a command that changes how later ones are planned. It does not
	// wait for the steps before it.
	plan func(c *Conn, s step, args [][]byte)
	// prepare comes before the command is planned or queued. It may refuse the
	// command, or have it wait and be taken again.
	prepare func(c *Conn, args [][]byte) (ready bool, err error)
	// steersTransaction keeps a command from being queued after MULTI.
	steersTransaction bool
}

// builtIn is the commands that are bound up with the pipeline or the login.
func builtIn() map[string]handling {
	quick := func(h Handler) handling { return handling{local: Local{Run: h}} }
	steering := func(plan func(*Conn, step, [][]byte)) handling { return handling{plan: plan, steersTransaction: true} }
	return map[string]handling{
		"auth":            {local: Local{Run: (*Conn).auth, Slow: true}},
		"client|caching":  {plan: (*Conn).planCaching},
		"client|tracking": {prepare: (*Conn).findTarget},
		"discard":         steering((*Conn).planDiscard),
		"echo":            quick((*Conn).stateless),
		"exec":            steering((*Conn).planExec),
		"monitor":         quick((*Conn).startMonitor),
		"multi":           steering((*Conn).planMulti),
		"ping":            quick((*Conn).ping),
		"quit":            {local: Local{Run: (*Conn).quit}, steersTransaction: true},
		"reset":           {local: Local{Run: (*Conn).reset}, plan: (*Conn).planReset, steersTransaction: true},
		"select":          quick((*Conn).stateless),
		"unwatch":         {plan: (*Conn).planUnwatch},
		"watch":           steering((*Conn).planWatch),
	}
}

// Routes says how the node treats each command of a table.
type Routes map[*command.Command]*route

// NewRoutes joins a table and the handlers of local commands, by their names. The
// error lists where the two disagree. The Routes serve all other commands regardless.
func NewRoutes(table *command.Table, stats *observe.Stats, locals map[string]Local) (Routes, error) {
	routes, byName := Routes{}, builtIn()
	for name, local := range locals {
		byName[name] = handling{local: local}
	}
	var problems []error
	for cmd := range table.All() {
		routes[cmd] = &route{Command: cmd, handling: byName[cmd.Name], stats: stats.Of(cmd)}
		problems = append(problems, routes[cmd].checkHandled())
		delete(byName, cmd.Name)
	}
	for name := range byName {
		problems = append(problems, fmt.Errorf("%s has a handler but no row in the table", name))
	}
	return routes, errors.Join(problems...)
}

func (r *route) checkHandled() error {
	switch isContainer := r.Subcommands() != nil && r.Arity < -1; {
	case r.Run != nil || r.local.Run != nil || isContainer:
	case r.plan == nil:
		return fmt.Errorf("%s has no handler", r.Name)
	case !r.steersTransaction && !r.Is(command.NoMulti):
		return fmt.Errorf("%s can be queued, but nothing could run it at EXEC", r.Name)
	}
	return nil
}

// runLocal runs a local command. The steps before it are answered.
func (c *Conn) runLocal(s step, args [][]byte) {
	c.lastActiveAt = time.Now()
	run := func(args [][]byte) {
		out := c.writer(nil)
		c.call(s.route, &out, args)
		c.timeLocal(s.route, args)
		// CLIENT REPLY, and RESET, decide on their own reply.
		s.silent = c.RepliesOff || c.SkipReply || s.silent && !s.route.restoresReplies()
		c.answerNow(s, out.Buf)
		if c.quitting {
			c.finish()
		}
	}
	if !s.route.local.Slow && !c.mustConfirmLogin(s.route) {
		run(args)
		return
	}
	own := cloneArgs(args)
	c.work(func() {
		if err := c.confirmLogin(s.route, own); err != nil {
			c.reject(s, err)
		} else {
			run(own)
		}
	})
}

func (r *route) restoresReplies() bool { return r.Name == "client|reply" || r.Name == "reset" }

// call runs a local handler and appends its reply or its error.
func (c *Conn) call(r *route, out *resp.Writer, args [][]byte) {
	start := out.Mark()
	if err := r.local.Run(c, out, args); err != nil {
		out.Buf = out.Buf[:start]
		out.Error(err.Error())
	}
}

func cloneArgs(args [][]byte) [][]byte {
	own := make([][]byte, len(args))
	for i, arg := range args {
		own[i] = bytes.Clone(arg)
	}
	return own
}

// unknownCommand deals with the first lines of other protocols.
func (c *Conn) unknownCommand(args [][]byte, err error) error {
	switch {
	case string(args[0]) == peer.Greeting:
		return command.Error(peer.Redirect + c.env.PeerAddr)
	case command.Is(args[0], "post") || command.Is(args[0], "host:"):
		// A web page can make a browser post commands to a port on this machine.
		c.env.Log.Warn("closing a connection that speaks HTTP", "client", c.socket.RemoteAddr())
		c.close()
	}
	return err
}

// checkSentinelPort refuses what a sentinel does not offer.
func (r *route) checkSentinelPort() error {
	switch parent, _, _ := strings.Cut(r.Name, "|"); parent {
	case "sentinel", "auth", "client", "command", "echo", "hello", "info", "ping", "quit", "reset", "role":
		return nil
	}
	if r.subscribes() {
		return nil
	}
	return command.Errorf("ERR unknown command '%s' on the Sentinel port: send it to the client port", r.Name)
}
