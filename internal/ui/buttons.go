package ui

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"
)

const (
	// failoverTimeout is the TIMEOUT of the button's FAILOVER.
	failoverTimeout = 10 * time.Second
	// maxPauseSeconds bounds the harm of a pause that nobody ends.
	maxPauseSeconds = 3600
)

// outcome is what the page says after a button has worked.
type outcome struct {
	Message string `json:"message"`
}

// press sends a command once.
func (p *Page) press(args ...any) (any, error) {
	ctx, cancel := context.WithTimeout(p.ctx, failoverTimeout+askTimeout)
	defer cancel()
	reply, err := p.nodes.at(p.nodes.inUse()).Do(ctx, args...).Result()
	if err != nil && !isReply(err) {
		err = fmt.Errorf("no answer, so the command may or may not have run: %w", err)
	}
	return reply, err
}

func (p *Page) failover(r *http.Request) (any, error) {
	args := []any{"FAILOVER", "TIMEOUT", failoverTimeout.Milliseconds()}
	if to := r.PostFormValue("to"); to != "" {
		host, port, err := net.SplitHostPort(to)
		if err != nil {
			return nil, badRequest("to must be a node's client address.")
		}
		args = append(args, "TO", host, port)
	}
	_, err := p.press(args...)
	return outcome{"The leadership has moved."}, err
}

// pause holds only writes, since a pause of all commands would hold the page and its unpause too.
func (p *Page) pause(r *http.Request) (any, error) {
	seconds, err := strconv.Atoi(r.PostFormValue("seconds"))
	if err != nil || seconds < 1 || seconds > maxPauseSeconds {
		return nil, badRequest(fmt.Sprintf("seconds must be from 1 to %d.", maxPauseSeconds))
	}
	_, err = p.press("CLIENT", "PAUSE", seconds*1000, "WRITE")
	return outcome{"Writes are paused."}, err
}

func (p *Page) unpause(*http.Request) (any, error) {
	_, err := p.press("CLIENT", "UNPAUSE")
	return outcome{"The pause has ended."}, err
}

func (p *Page) unblock(r *http.Request) (any, error) {
	reply, err := p.press("CLIENT", "UNBLOCK", r.PostFormValue("id"), r.PostFormValue("as"))
	if reply == int64(0) {
		return outcome{"That client had already stopped waiting."}, err
	}
	return outcome{"The client is unblocked."}, err
}
