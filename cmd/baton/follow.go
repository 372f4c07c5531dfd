package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"baton/internal/importer"
)

// lagEvery is the least time between two lines about the lag.
const lagEvery = 2 * time.Second

// followReport prints how an import that follows its source is doing.
type followReport struct {
	lag       importer.Lag
	lastLine  string
	printedAt time.Time
}

func (r *followReport) lagging(lag importer.Lag) {
	line := fmt.Sprintf("Following. Lag: %d bytes, %.1f s.", lag.Bytes, lag.Time.Seconds())
	switch {
	case lag.CaughtUp:
		line = "Caught up: the source is paused, and Baton has all of its writes. End this with Ctrl-C, and then point the clients at Baton."
	case r.lag.CaughtUp:
		line = "The source's pause is over, or it is out of reach. " + line
	case time.Since(r.printedAt) < lagEvery:
		line = r.lastLine
	}
	if r.lag = lag; line != r.lastLine {
		r.lastLine, r.printedAt = line, time.Now()
		fmt.Println(line)
	}
}

func follow(ctx context.Context, o importer.Options, stages *stages) error {
	var report followReport
	holds := "a part of the source's snapshot"
	err := importer.Follow(ctx, importer.FollowOptions{
		Options: o, Lagging: report.lagging,
		Received: func(sizeBytes int64) { stages.show("Receiving the snapshot", sizeBytes, unknownTotal, true) },
		Loaded: func(result importer.Result) {
			stages.end()
			holds = "the source's data up to there, and nothing later"
			fmt.Printf("Loaded the source's snapshot: %d keys and %d function libraries.\n"+
				"To cut over, send the source CLIENT PAUSE 3600000 WRITE.\n", result.Keys, result.Libraries)
		},
	})
	stages.end()
	const again = "To start again, empty Baton with FLUSHALL and FUNCTION FLUSH"
	switch untouched := errors.Is(err, importer.ErrNothingWritten); {
	case ctx.Err() != nil && untouched:
		return fmt.Errorf("interrupted: %w", importer.ErrNothingWritten)
	case untouched:
		return err
	case ctx.Err() != nil && report.lag.CaughtUp:
		fmt.Println("Stopped following. Baton has all of the source's writes.")
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("interrupted before a cut-over. Baton has %s. %s", holds, again)
	}
	return fmt.Errorf("stopped following: %w. Baton has %s. %s", err, holds, again)
}
