package session

import (
	"errors"
	"fmt"
	"strings"

	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/fsm/pubsub"
	"baton/internal/resp"
)

// What a client may make a node hold before it has authenticated.
const (
	maxAnonymousArgs        = 10
	maxAnonymousArgBytes    = 16 << 10
	maxAnonymousOutputBytes = 64 << 10
)

const (
	errNoAuth        command.Error = "NOAUTH Authentication required."
	errWrongPassword command.Error = "WRONGPASS invalid username-password pair or user is disabled."
	errCannotVerify  command.Error = "LOADING Baton has no leader, and this node's own copy of the users does not accept that password"
	errNoPassword    command.Error = "ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"
)

// login is who a connection is. The zero value is nobody.
type login struct {
	users *acl.Users // as of the last review
	user  *acl.User
	// password is what the client showed, if anything.
	password *acl.Hash
	// provisional says that it was checked against users that may be out of date.
	// Until it is checked again, nothing that the client sends leaves this node.
	provisional  bool
	unrestricted bool
	// revoked ends the connection after its request in flight.
	revoked bool
}

// logIn makes the connection a user's, if this node's copy of the users agrees.
func (c *Conn) logIn(name string, password *acl.Hash) bool {
	current := c.env.Gateway.Attached()
	users := c.env.Gateway.Shared().Users
	user := users.Named(name)
	if name == "" || !user.Accepts(password, c.env.Password) {
		return false
	}
	c.login = login{users: users, user: user, password: password, provisional: !current, unrestricted: user.Unrestricted()}
	if c.user = name; name == acl.DefaultName {
		c.user = ""
	}
	return true
}

// followUsers applies any change of the users to the connection.
func (c *Conn) followUsers() {
	if c.login.users != c.env.Gateway.Shared().Users {
		c.reviewLogin(false)
	}
}

// reviewLogin checks the login against this node's users. current says that
// those are known to be at least as new as the login.
func (c *Conn) reviewLogin(current bool) {
	l, users := &c.login, c.env.Gateway.Shared().Users
	user := users.Named(c.user)
	disproved := l.provisional && !user.Accepts(l.password, c.env.Password)
	switch {
	case l.revoked:
	case l.user == nil || disproved && l.password == nil:
		*l = login{users: users}
		c.logIn(acl.DefaultName, nil)
	case disproved || user == nil || user.Serial() != l.user.Serial() && !l.provisional || !c.subscriptions.allowedTo(user):
		l.revoked, c.draining = true, true
	default:
		l.users, l.user, l.unrestricted, l.provisional = users, user, user.Unrestricted(), l.provisional && !current
	}
}

func (s *subscriptions) allowedTo(user *acl.User) bool {
	for kind, names := range s {
		for name := range names {
			if !user.MayHear(name, kind == int(pubsub.Pattern)) {
				return false
			}
		}
	}
	return true
}

// authorize checks that the connection may send a command.
func (c *Conn) authorize(r *route, args [][]byte) error {
	switch l := &c.login; {
	case l.revoked || l.user == nil && !r.Is(command.NoAuth):
		return errNoAuth
	case l.unrestricted || l.user == nil:
		return nil
	}
	if denial := c.login.user.Check(r.Command, args); denial != nil {
		return denial
	}
	return nil
}

// callQueued runs a transaction's local command, unless the rules have changed since it was queued.
func (c *Conn) callQueued(r *route, out *resp.Writer, args [][]byte) {
	c.followUsers()
	err := c.authorize(r, args)
	if denial := (*acl.Denial)(nil); errors.As(err, &denial) {
		c.noteDenial(*denial, acl.InTransaction)
		err = denial.In(acl.InTransaction)
	}
	if err != nil {
		out.Error(err.Error())
		return
	}
	c.call(r, out, args)
}

// probe sends an empty request ahead of a provisional login's first. Its end
// arrives after every change to the users that this node has missed.
func (c *Conn) probe() {
	p := &c.pipeline
	p.request = c.requestHeader().AppendTo(p.request[:0])
	c.activity, p.untimed = submitted, nil
	c.session.Submit(p.request, false)
}

func (c *Conn) endProbe() {
	if c.reviewLogin(true); c.login.user == nil {
		for refusal := errorReply(errNoAuth); !c.pipeline.empty(); {
			c.complete(refusal)
		}
	}
}

// mustConfirmLogin reports whether a local command needs more than a provisional
// login, which is good only for a look at this node.
func (c *Conn) mustConfirmLogin(r *route) bool {
	return c.login.provisional && r.Is(command.Admin) && r.Name != "role" && r.Name != "config|get" && r.Name != "baton|digest"
}

// confirmLogin is probe for a local command that is working.
func (c *Conn) confirmLogin(r *route, args [][]byte) error {
	if !c.mustConfirmLogin(r) {
		return nil
	}
	if !c.awaitCurrentUsers() {
		return ErrLoading
	}
	c.reviewLogin(true)
	return c.authorize(r, args)
}

func (c *Conn) awaitCurrentUsers() (current bool) {
	c.Unlocked(func() { current = c.env.Gateway.AwaitLeader() })
	return current
}

func (c *Conn) auth(out *resp.Writer, args [][]byte) error {
	name := acl.DefaultName
	switch {
	case len(args) > 3:
		return command.ErrSyntax
	case len(args) == 3:
		name = string(args[1])
	case c.env.isOpen() && !c.awaitCurrentUsers():
		return errCannotVerify
	case c.env.isOpen():
		return errNoPassword
	}
	err := c.Authenticate(name, args[len(args)-1], "AUTH")
	out.OK()
	return err
}

// Authenticate logs a client in, for a slow Handler. It believes a refusal only from users that are up to date.
func (c *Conn) Authenticate(name string, password []byte, commandName string) error {
	hash := acl.HashOf(password)
	if c.logIn(name, hash) {
		return nil
	}
	if !c.awaitCurrentUsers() {
		return errCannotVerify
	}
	if c.logIn(name, hash) {
		return nil
	}
	c.noteDenial(acl.Denial{Reason: acl.ForPassword, User: string(command.Excerpt([]byte(name))), Object: commandName}, c.denialContext())
	return errWrongPassword
}

// nextAnonymousCommand is nextCommand for a client that has not authenticated.
func (c *Conn) nextAnonymousCommand() (args [][]byte, size int, err error) {
	if c.socket.OutputBytes() > maxAnonymousOutputBytes {
		return nil, 0, fmt.Errorf("%w Before it, %d bytes of replies may wait to be read.", errNoAuth, maxAnonymousOutputBytes) //nolint:revive,staticcheck // a reply
	}
	args, size, err = c.socket.Peek(resp.Limits{Args: maxAnonymousArgs, ArgBytes: maxAnonymousArgBytes, CommandBytes: (maxAnonymousArgs + 1) * maxAnonymousArgBytes})
	var problem resp.ProtocolError
	if errors.As(err, &problem) && strings.Contains(string(problem), "length: ") { // a limit, not a malformed number
		err = resp.ProtocolError(strings.Replace(string(problem), "invalid", "unauthenticated", 1) + " before AUTH")
	}
	return args, size, err
}

// LoggedIn reports whether the connection has a user.
func (c *Conn) LoggedIn() bool { return c.login.user != nil }

func (c *Conn) denialContext() acl.Context {
	if c.multi != nil {
		return acl.InTransaction
	}
	return acl.AtTopLevel
}

func (c *Conn) noteDenial(denial acl.Denial, context acl.Context) {
	c.env.Denials.Note(denial, context, c.Describe())
}
