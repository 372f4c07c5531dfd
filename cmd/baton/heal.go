package main

import (
	"errors"
	"runtime"

	"github.com/hashicorp/go-hclog"

	"baton/cluster/store"
)

// restartToHeal starts this process anew if its node has failed with damage that
// the next start heals. Otherwise it returns the failure.
func restartToHeal(failure error, logger hclog.Logger) error {
	var damage *store.DamageError
	if !errors.As(failure, &damage) || !damage.HealsAtStart {
		return failure
	}
	logger.Error("the data directory is damaged: restarting to rebuild it from the other nodes", "cause", damage.Cause)
	runtime.LockOSThread()
	keepTimersPrompt() // the new program inherits this thread's slack
	restart()          // if it returns, the failure says what to do
	return failure
}
