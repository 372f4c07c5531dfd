package dump_test

import (
	"testing"

	"baton/fsm/fsmtest"
)

func TestTranscripts(t *testing.T) { fsmtest.RunTranscripts(t, "testdata/*.txt") }
