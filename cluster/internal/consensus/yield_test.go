package consensus

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"baton/cluster/internal/link"
)

func TestTransferAndChangeOfMembersKeepOutOfEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		term := &Term{ctx: ctx, turn: make(chan struct{}, 1)}
		term.turn <- struct{}{}
		if term.Transfer("n1") == nil {
			t.Error("the leadership was handed over during a change of members")
		}
		err := term.change(func() raft.IndexFuture {
			t.Error("the members were changed during a transfer")
			return nil
		})
		if !errors.Is(err, link.ErrNotLeader) {
			t.Errorf("a change that outlasted the term gave %v", err)
		}
	})
}
