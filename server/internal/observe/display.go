package observe

import (
	"fmt"

	"baton/fsm/acl"
)

const redacted = "(redacted)"

// displayLimits bounds how much of a command is shown to another client.
type displayLimits struct{ args, argBytes int }

// displayed returns a command as SLOWLOG and MONITOR may show it: shortened, and
// without its secrets. The result shares nothing with args.
func displayed(args [][]byte, limits displayLimits) []string {
	count, public := len(args), acl.FirstSecret(args)
	if count > limits.args {
		count = limits.args - 1
	}
	words := make([]string, count, count+1)
	for i, arg := range args[:count] {
		switch {
		case i >= public:
			words[i] = redacted
		case len(arg) > limits.argBytes:
			words[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:limits.argBytes], len(arg)-limits.argBytes)
		default:
			words[i] = string(arg)
		}
	}
	if count < len(args) {
		words = append(words, fmt.Sprintf("... (%d more arguments)", len(args)-count))
	}
	return words
}
