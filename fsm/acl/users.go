// Package acl is the users, their passwords, and the rules that say what each may do.
//
// Invariant: a Users or a User never changes once it is made, so every
// goroutine may read one, and it holds only hashes of passwords. Rules name
// commands and categories, so they also cover commands that a later release adds.
package acl

import (
	"cmp"
	"maps"
	"slices"

	"baton/fsm/command"
)

// DefaultName is the user of a connection that has named no other.
const DefaultName = "default"

const (
	// All users are sent to every node whenever one of them changes.
	maxUsers      = 10_000
	maxUsersBytes = 4 << 20
	maxNameBytes  = 256
)

// Users is every user.
type Users struct {
	byName     map[string]*User
	lastSerial uint64

	defaultUnrestricted bool
}

// Defaults returns the users of a new cluster: the default one, who may do anything.
func Defaults() *Users {
	everything := selector{allCommands: true, allKeys: true, allChannels: true}
	return newUsers(map[string]*User{DefaultName: {
		name: DefaultName, enabled: true, noPassword: true, nodePassword: true, selectors: []selector{everything},
	}}, 0)
}

func newUsers(byName map[string]*User, lastSerial uint64) *Users {
	return &Users{byName: byName, lastSerial: lastSerial, defaultUnrestricted: byName[DefaultName].Unrestricted()}
}

// Named returns a user, or nil. As in a request, "" is the default user.
func (us *Users) Named(name string) *User { return us.byName[cmp.Or(name, DefaultName)] }

func (us *Users) names() []string { return slices.Sorted(maps.Keys(us.byName)) }

// Exempts reports, at no cost, that a request is from a default user who may do anything.
func (us *Users) Exempts(name string) bool { return name == "" && us.defaultUnrestricted }

// Check returns why a user may not run a command, or nil. A user who is gone may run nothing.
func (us *Users) Check(name string, c *command.Command, args [][]byte) *Denial {
	if u := us.Named(name); u != nil {
		return u.Check(c, args)
	}
	return &Denial{Reason: ForCommand, User: name, Object: c.Name}
}

// With returns the users after ACL SETUSER.
func (us *Users) With(table *command.Table, name string, rules [][]byte) (*Users, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	old, lastSerial := us.byName[name], us.lastSerial
	if old == nil {
		lastSerial++
		old = newUser(name, lastSerial)
	}
	u, err := old.with(table, rules)
	if err != nil {
		return nil, err
	}
	byName := maps.Clone(us.byName)
	byName[name] = u
	sizeBytes := 0
	for _, other := range byName {
		sizeBytes += other.sizeBytes()
	}
	if len(byName) > maxUsers || sizeBytes > maxUsersBytes {
		return nil, command.Limitf("", "ERR there may be %d users, with %d bytes of rules in all", maxUsers, maxUsersBytes)
	}
	return newUsers(byName, lastSerial), nil
}

func checkName(name string) error {
	switch {
	case hasSpace(name):
		return command.Error("ERR Usernames can't contain spaces or null characters")
	case name == "" || len(name) > maxNameBytes:
		return command.Errorf("ERR a user name must have from 1 to %d bytes", maxNameBytes)
	}
	return nil
}

// Without returns the users after ACL DELUSER, and how many it removed.
func (us *Users) Without(names [][]byte) (*Users, int, error) {
	byName := maps.Clone(us.byName)
	for _, name := range names {
		delete(byName, string(name))
	}
	if byName[DefaultName] == nil {
		return nil, 0, command.Error("ERR The 'default' user cannot be removed")
	}
	return newUsers(byName, us.lastSerial), len(us.byName) - len(byName), nil
}

// User is a name, the ways to prove it, and what it may do.
type User struct {
	name   string
	serial uint64

	enabled, noPassword bool
	// nodePassword says that a node's own --requirepass is one of the passwords.
	// It means nothing for any user but the default one.
	nodePassword bool
	// skipSanitize has no effect: RESTORE checks every payload.
	skipSanitize bool
	passwords    []Hash
	// A command may run if one selector allows all of it. There is at least one.
	selectors []selector
}

func newUser(name string, serial uint64) *User {
	return &User{name: name, serial: serial, selectors: []selector{{}}}
}

// Name returns the user's name.
func (u *User) Name() string { return u.name }

// Serial tells the user from an earlier one of the same name.
func (u *User) Serial() uint64 { return u.serial }

// Unrestricted reports whether the user may run every command on every key and channel.
func (u *User) Unrestricted() bool {
	s := &u.selectors[0]
	return s.allCommands && len(s.commands) == 0 && s.allKeys && s.allChannels
}

func (u *User) sizeBytes() int {
	const ruleBytes = 8
	size := len(u.name) + len(u.passwords)*len(Hash{})
	for _, s := range u.selectors {
		size += ruleBytes * (1 + len(s.commands) + len(s.keys) + len(s.channels))
		for _, rule := range s.commands {
			size += len(rule.name) + len(rule.firstArg)
		}
		for _, rule := range s.keys {
			size += len(rule.pattern)
		}
		for _, pattern := range s.channels {
			size += len(pattern)
		}
	}
	return size
}
