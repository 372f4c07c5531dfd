package main

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"baton/internal/config"
)

// helpCommand is there to be listed: respell turns it into --help.
type helpCommand struct {
	Command []string `arg:"" optional:""`
}

// respell turns the other usual ways to ask for help or the version into the ones that the parser answers.
func respell(args []string) []string {
	switch {
	case len(args) == 0:
		return []string{"--help"}
	case args[0] == "help":
		return append(slices.Clone(args[1:]), "--help")
	case len(args) == 1 && slices.Contains([]string{"-v", "-V", "-version"}, args[0]):
		return []string{"version"}
	}
	return args
}

var (
	unknownFlag = regexp.MustCompile(`^unknown flag --([a-z-]+)`)
	strayConfig = regexp.MustCompile(`^unexpected argument .*\.conf\b`)
)

// advise says what to do about a command line that was refused.
func advise(err error) string {
	problem, command := err.Error(), ""
	if parsing := (*kong.ParseError)(nil); errors.As(err, &parsing) && parsing.Context != nil && parsing.Context.Selected() != nil {
		command = parsing.Context.Selected().Path()
	}
	if flag := unknownFlag.FindStringSubmatch(problem); flag != nil && command == "serve" && config.RedisHint(flag[1]) != "" {
		problem = "unknown flag --" + flag[1] + ": " + config.RedisHint(flag[1])
	} else if strayConfig.MatchString(problem) {
		problem += ": a config file is given as baton serve --config FILE, and it is not a redis.conf"
	}
	return problem + " (see " + strings.TrimSpace("baton "+command) + " --help)"
}
