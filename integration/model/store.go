package model

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
)

const null = "(nil)"

// store is a keyspace. A string is a list of one element. Lists are shared
// between stores, so they are replaced and never changed.
type store map[string][]string

func (s store) equal(other store) bool { return maps.EqualFunc(s, other, slices.Equal) }

// run applies a command and returns its reply, written as the harness writes
// replies. It knows only the forms that the traffic sends. A blocking pop takes
// effect when it is served, or, if it never is, when it finds the list empty.
func (s store) run(args []string) string {
	key := args[1]
	switch args[0] {
	case "RPUSH":
		s[key] = slices.Concat(s[key], args[2:])
		return integer(len(s[key]))
	case "LPUSH":
		s[key] = slices.Concat(args[2:3], s[key])
		return integer(len(s[key]))
	case "LPOP":
		return s.pop(key)
	case "BLPOP":
		if len(s[key]) == 0 {
			return null
		}
		return fmt.Sprint([]string{key, s.pop(key)})
	case "BLMOVE": // LEFT RIGHT
		element := s.pop(key)
		if element != null {
			s.run([]string{"RPUSH", args[2], element})
		}
		return element
	case "EVAL": // a script that moves an element from its first key to its second
		return s.run([]string{"BLMOVE", args[3], args[4]})
	case "LLEN":
		return integer(len(s[key]))
	case "LRANGE": // 0 -1
		return fmt.Sprint(s[key])
	case "SET": // with a time to live
		s[key] = args[2:3]
		return "OK"
	case "GET":
		if len(s[key]) == 0 {
			return null
		}
		return s[key][0]
	}
	panic("the model has no command " + args[0])
}

func (s store) pop(key string) string {
	list := s[key]
	if len(list) == 0 {
		return null
	}
	if s[key] = list[1:]; len(list) == 1 {
		delete(s, key)
	}
	return list[0]
}

func integer(n int) string { return ":" + strconv.Itoa(n) }
