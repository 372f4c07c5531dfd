package acl

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"

	"baton/fsm/command"
)

// Hash is a password's SHA-256, which is what ACL rules carry after a #.
type Hash [sha256.Size]byte

// HashOf hashes a password.
func HashOf(password []byte) *Hash {
	hash := Hash(sha256.Sum256(password))
	return &hash
}

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

func parseHash(text string) (Hash, error) {
	if decoded, err := hex.DecodeString(text); err == nil && len(decoded) == len(Hash{}) && Hash(decoded).String() == text {
		return Hash(decoded), nil
	}
	return Hash{}, errBadHash
}

// Accepts reports whether a client may become the user, who may be nil. given
// is nil for a client that has shown no password, and ofNode for a node without
// --requirepass. A node with one lets nobody be the default user without a password.
func (u *User) Accepts(given, ofNode *Hash) bool {
	if u == nil || !u.enabled {
		return false
	}
	if u.name != DefaultName {
		ofNode = nil
	}
	if open := u.noPassword && ofNode == nil; open || given == nil {
		return open
	}
	matches := 0
	if ofNode != nil && u.nodePassword {
		matches = subtle.ConstantTimeCompare(given[:], ofNode[:])
	}
	for _, hash := range u.passwords {
		matches |= subtle.ConstantTimeCompare(given[:], hash[:])
	}
	return matches == 1
}

// TakesNodePassword reports whether no rule has removed --requirepass from the user's passwords.
func (u *User) TakesNodePassword() bool { return u.nodePassword }

// PasswordSetting is the name under which CONFIG SET replaces the default user's passwords.
const PasswordSetting = "requirepass"

// WithDefaultPassword returns the users after CONFIG SET requirepass, whose value Conceal has hashed.
func (us *Users) WithDefaultPassword(hash []byte) (*Users, error) {
	rule := []byte("nopass")
	if len(hash) > 0 {
		rule = append([]byte("#"), hash...)
	}
	return us.With(nil, DefaultName, [][]byte{[]byte("resetpass"), rule})
}

// FirstSecret returns the index of a command's first argument that may be a
// password, or len(args). All from there on must be hidden: in a mistyped command
// it could be any.
func FirstSecret(args [][]byte) int {
	after := func(marks func([]byte) bool) int {
		if i := slices.IndexFunc(args, marks); i >= 0 {
			return i + 1
		}
		return len(args)
	}
	switch name := args[0]; {
	case command.Is(name, "auth"):
		return 1
	case command.Is(name, "acl"):
		return min(2, len(args))
	case command.Is(name, "hello"):
		return after(func(arg []byte) bool { return command.Is(arg, "auth") })
	case command.Is(name, "config"):
		return after(isPasswordSetting)
	}
	return len(args)
}

// CarriesSecret reports whether FirstSecret finds anything.
func CarriesSecret(_ *command.Command, args [][]byte) bool { return FirstSecret(args) < len(args) }

// Baton has only the first of these, but a tool that takes it for Redis may send the others.
func isPasswordSetting(name []byte) bool {
	return slices.ContainsFunc([]string{
		PasswordSetting, "masterauth", "primaryauth", "masteruser", "primaryuser", "tls-key-file-pass", "tls-client-key-file-pass",
	}, func(setting string) bool { return command.Is(name, setting) })
}

// Conceal returns a command as it may go into the log: with hashes in place of passwords.
func Conceal(table *command.Table, c *command.Command, args [][]byte) ([][]byte, error) {
	if !CarriesSecret(c, args) {
		return args, nil
	}
	args = slices.Clone(args)
	switch c.Name {
	case "acl|setuser":
		return args, concealRules(table, string(args[2]), args[3:])
	case "acl|dryrun": // no rule looks at a secret, or at what follows one
		if len(args) > 3 {
			clear(args[3+FirstSecret(args[3:]):])
		}
	case "config|set":
		if len(args)%2 != 0 {
			return nil, command.ErrArity(c.Name)
		}
		for i := 3; i < len(args); i += 2 {
			if isPasswordSetting(args[i-1]) && len(args[i]) > 0 {
				args[i] = []byte(HashOf(args[i]).String())
			}
		}
	}
	return args, nil
}

// concealRules also refuses rules that no user could take, because a mistyped
// one, such as a password without its >, would otherwise be logged as it is.
func concealRules(table *command.Table, name string, rules [][]byte) error {
	if err := checkName(name); err != nil {
		return err
	}
	var trial [][]byte
	for i, rule := range rules {
		if len(rule) > 0 && (rule[0] == '>' || rule[0] == '<') {
			rules[i] = []byte(map[byte]string{'>': "#", '<': "!"}[rule[0]] + HashOf(rule[1:]).String())
		}
		// Whether the user has a password that is to be removed is not known here.
		if hash, removes := bytes.CutPrefix(rules[i], []byte("!")); !removes {
			trial = append(trial, rules[i])
		} else if _, err := parseHash(string(hash)); err != nil {
			return errInRule(string(rule), err)
		}
	}
	_, err := newUser(name, 0).with(table, trial)
	return err
}
