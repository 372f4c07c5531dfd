package acl

import (
	"errors"
	"slices"
	"strings"

	"baton/fsm/command"
)

const (
	// maxUserBytes bounds one user's rules, which each of its commands is checked against.
	maxUserBytes = 64 << 10
	// maxRulesBytes bounds the rules in one ACL SETUSER, so that it is refused quickly.
	maxRulesBytes = 2 * maxUserBytes
)

// What can be wrong with a rule, in Valkey's words.
const (
	errSyntax         command.Error = "Syntax error"
	errUnknownName    command.Error = "Unknown command or category name in ACL"
	errNestedFirstArg command.Error = "Allowing first-arg of a subcommand is not supported"
	errNoSuchPassword command.Error = "The password you are trying to remove from the user does not exist"
	errBadHash        command.Error = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
)

func errAfterAll(what, items string) error {
	return errors.New("Adding a pattern after the * pattern (or the 'all" + what + "' flag) is not valid and does not have any effect. " +
		"Try 'reset" + what + "' to start with an empty list of " + items)
}

func errInRule(rule string, err error) error {
	return command.Errorf("ERR Error in ACL SETUSER modifier '%s': %v", command.Excerpt([]byte(rule)), err)
}

func isSpace(c rune) bool { return c == ' ' || c == 0 || c >= '\t' && c <= '\r' }

func hasSpace(text string) bool { return strings.ContainsFunc(text, isSpace) }

// with returns a copy of the user with all of the rules applied.
func (u *User) with(table *command.Table, args [][]byte) (*User, error) {
	rules, err := joinSelectors(args)
	if err != nil {
		return nil, err
	}
	next := *u
	next.passwords, next.selectors = slices.Clone(u.passwords), slices.Clone(u.selectors)
	root := &next.selectors[0] // the others never change
	root.commands, root.keys, root.channels = slices.Clone(root.commands), slices.Clone(root.keys), slices.Clone(root.channels)
	for _, rule := range rules {
		if err := next.apply(table, rule); err != nil {
			return nil, errInRule(rule, err)
		}
	}
	if next.sizeBytes() > maxUserBytes {
		return nil, command.Limitf("", "ERR a user may have %d bytes of rules", maxUserBytes)
	}
	return &next, nil
}

// joinSelectors makes one rule of the arguments from a "(" to its ")".
func joinSelectors(args [][]byte) (rules []string, err error) {
	var open []string
	sizeBytes := 0
	for _, arg := range args {
		if sizeBytes += len(arg) + 1; sizeBytes > maxRulesBytes {
			return nil, command.Errorf("ERR ACL SETUSER takes %d bytes of rules at a time", maxRulesBytes)
		}
		if open = append(open, string(arg)); !strings.HasPrefix(open[0], "(") || strings.HasSuffix(string(arg), ")") {
			rules, open = append(rules, strings.Join(open, " ")), nil
		}
	}
	if open != nil {
		return nil, command.Errorf("ERR Unmatched parenthesis in acl selector starting at '%s'.", command.Excerpt([]byte(open[0])))
	}
	return rules, nil
}

func (u *User) apply(table *command.Table, rule string) error {
	switch word := command.Keyword([]byte(rule)); {
	case rule == "":
	case word == "on", word == "off":
		u.enabled = word == "on"
	case word == "sanitize-payload", word == "skip-sanitize-payload":
		u.skipSanitize = word != "sanitize-payload"
	case word == "nopass", word == "resetpass":
		u.passwords, u.noPassword, u.nodePassword = nil, word == "nopass", word == "nopass"
	case word == "clearselectors":
		u.selectors = u.selectors[:1]
	case word == "reset":
		*u = *newUser(u.name, u.serial)
	case rule[0] == '>', rule[0] == '<':
		return u.setPassword(*HashOf([]byte(rule[1:])), rule[0] == '>')
	case rule[0] == '#', rule[0] == '!':
		hash, err := parseHash(rule[1:])
		if err != nil {
			return err
		}
		return u.setPassword(hash, rule[0] == '#')
	case rule[0] == '(':
		return u.addSelector(table, rule[1:len(rule)-1])
	default:
		return u.selectors[0].apply(table, rule)
	}
	return nil
}

func (u *User) setPassword(hash Hash, add bool) error {
	switch i := slices.Index(u.passwords, hash); {
	case add && i < 0:
		u.passwords, u.noPassword = append(u.passwords, hash), false
	case !add && i < 0:
		return errNoSuchPassword
	case !add:
		u.passwords = slices.Delete(u.passwords, i, i+1)
	}
	return nil
}

func (u *User) addSelector(table *command.Table, rules string) error {
	var s selector
	for rule := range strings.FieldsFuncSeq(rules, isSpace) {
		if err := s.apply(table, rule); err != nil {
			return err
		}
	}
	u.selectors = append(u.selectors, s)
	return nil
}

func (s *selector) apply(table *command.Table, rule string) error {
	switch word := command.Keyword([]byte(rule)); {
	case word == "allkeys", word == "~*", word == "resetkeys":
		s.keys, s.allKeys = nil, word != "resetkeys"
	case word == "allchannels", word == "&*", word == "resetchannels":
		s.channels, s.allChannels = nil, word != "resetchannels"
	case word == "allcommands", word == "+@all":
		s.commands, s.allCommands = nil, true
	case word == "nocommands", word == "-@all":
		s.commands, s.allCommands = nil, false
	case rule[0] == '~', rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		return s.addChannels(rule[1:])
	case rule[0] == '+', rule[0] == '-':
		return s.addCommands(table, rule)
	default:
		return errSyntax
	}
	return nil
}

func (s *selector) addKeys(rule string) error {
	prefix, pattern, found := strings.Cut(rule, "~")
	access := map[string]command.Access{"": command.RW, "%rw": command.RW, "%wr": command.RW, "%r": command.R, "%w": command.W}[command.Keyword([]byte(prefix))]
	switch i := slices.IndexFunc(s.keys, func(k keyRule) bool { return k.pattern == pattern }); {
	case s.allKeys:
		return errAfterAll("keys", "patterns")
	case !found || access == command.NoAccess || hasSpace(pattern):
		return errSyntax
	case i >= 0:
		s.keys[i].access |= access
	default:
		s.keys = append(s.keys, keyRule{pattern, access})
	}
	return nil
}

func (s *selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAll("channels", "channels")
	case hasSpace(pattern):
		return errSyntax
	case !slices.Contains(s.channels, pattern):
		s.channels = append(s.channels, pattern)
	}
	return nil
}

func (s *selector) addCommands(table *command.Table, text string) error {
	rule, err := parseCommandRule(table, text)
	if err != nil {
		return err
	}
	s.commands = append(slices.DeleteFunc(s.commands, rule.replaces), rule)
	return nil
}

func parseCommandRule(table *command.Table, text string) (commandRule, error) {
	rule := commandRule{allow: text[0] == '+', name: lowerASCII(text[1:])}
	if category, is := strings.CutPrefix(rule.name, "@"); is && slices.Contains(categories(), category) || named(table, rule.name) != nil {
		return rule, nil
	}
	bar := strings.LastIndexByte(rule.name, '|')
	if bar < 0 || !rule.allow {
		return rule, errUnknownName
	}
	rule.name, rule.firstArg = rule.name[:bar], rule.name[bar+1:]
	switch c := named(table, rule.name); {
	case c == nil:
		return rule, errUnknownName
	case strings.Contains(c.Name, "|"):
		return rule, errNestedFirstArg
	case rule.firstArg == "" || hasSpace(rule.firstArg):
		return rule, errSyntax
	case c.Subcommands() != nil:
		return rule, errUnknownName
	}
	return rule, nil
}

// named finds only the exact name, where Unicode would fold some other letters into it.
func named(table *command.Table, name string) *command.Command {
	if c := table.Named(name); c != nil && c.Name == name {
		return c
	}
	return nil
}

func lowerASCII(text string) string {
	lowered := []byte(text)
	for i, c := range lowered {
		if 'A' <= c && c <= 'Z' {
			lowered[i] += 'a' - 'A'
		}
	}
	return string(lowered)
}

func categories() []string {
	return []string{
		"keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap", "hyperloglog", "geo",
		"stream", "pubsub", "admin", "fast", "slow", "blocking", "dangerous", "connection", "transaction", "scripting",
	}
}
