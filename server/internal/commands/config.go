package commands

import (
	"maps"
	"slices"
	"strings"

	"baton/fsm/settings"
	"baton/internal/glob"
	"baton/internal/resp"
)

type config struct {
	facts   map[string]string
	gateway Gateway
}

func (c config) get(out *resp.Writer, args [][]byte) error {
	all, values := maps.Clone(c.facts), c.gateway.Shared().Settings
	for _, setting := range settings.All() {
		all[setting.Name] = values.Get(setting)
	}
	patterns := make([]string, len(args)-2)
	for i, arg := range args[2:] {
		patterns[i] = strings.ToLower(string(arg))
	}
	var budget glob.Budget
	maps.DeleteFunc(all, func(name, _ string) bool {
		return !slices.ContainsFunc(patterns, func(pattern string) bool { return budget.MatchName(pattern, name) })
	})
	out.Map(len(all))
	for _, name := range slices.Sorted(maps.Keys(all)) {
		out.BulkString(name)
		out.BulkString(all[name])
	}
	return budget.Err()
}
