package fsm

import (
	"baton/fsm/command"
	"baton/fsm/internal/follow"
	"baton/fsm/streams"
)

// importCommands are what baton import needs beyond the commands of Redis.
func importCommands() []command.Command {
	const alone = command.Admin | command.NoScript | command.NoMulti
	return command.InGroup(command.GroupServer, []command.Command{
		{
			Name: "baton|consumer", Arity: -7, Flags: command.Write | command.Grows | command.Dangerous, Keys: command.Key(2, command.W), Since: 2,
			Syntax:  "key group consumer seen-time active-time [id delivery-time delivery-count ...]",
			Summary: "Sets the times of a stream's consumer and adds to its pending entries, for an import.", Run: streams.RestoreConsumer,
		},
		{
			Name: "baton|follow", Arity: 4, Flags: alone | command.Logged, Since: 2, Syntax: "START|STOP session",
			Summary: "Starts or ends an import that follows a source. Meanwhile, expired keys are not deleted.", Run: follow.Follow,
		},
		{
			Name: "baton|replay", Arity: -4, Flags: alone | command.Write | command.Grows, Since: 2,
			Syntax:  "session commands-before [db numargs arg [arg ...] ...]",
			Summary: "Runs the commands of a followed source that have not run yet.", Run: follow.Replay,
		},
	})
}
