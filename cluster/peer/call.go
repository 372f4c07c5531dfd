package peer

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// A call is one frame answered by one frame. While the answer takes time, the
// other side says so, and a caller can tell a slow peer from a dead one.
const (
	workingEvery = 400 * time.Millisecond
	callIdle     = 1500 * time.Millisecond
)

// The kinds of frame in answer to a call.
const (
	frameAnswer = iota
	frameRefusal
	frameWorking
)

// exchange makes a call. send writes the request, and may be called twice.
func (n *Network) exchange(ctx context.Context, r route, send func(*Conn) error) (Frame, error) {
	for {
		c, reused, err := n.take(ctx, r)
		if err != nil {
			return Frame{}, err
		}
		answer, err := roundTrip(ctx, c, send)
		var refusal Refusal
		n.putBack(r, c, err == nil || errors.As(err, &refusal))
		// A kept connection may lead to a process that has since been replaced.
		if !reused || !isBroken(err) {
			return answer, err
		}
	}
}

func isBroken(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) || errors.Is(err, net.ErrClosed)
}

func roundTrip(ctx context.Context, c *Conn, send func(*Conn) error) (Frame, error) {
	if ctx.Done() != nil {
		defer context.AfterFunc(ctx, c.Close)()
	}
	if err := send(c); err != nil {
		return Frame{}, err
	}
	return receiveAnswer(c)
}

func receiveAnswer(c *Conn) (Frame, error) {
	for {
		switch f, err := c.Receive(); {
		case err != nil:
			return f, err
		case f.Kind == frameRefusal:
			return f, Refusal(f.Payload)
		case f.Kind != frameWorking:
			return f, nil
		}
	}
}

// Ask makes a call whose request and answer are JSON.
func (n *Network) Ask(ctx context.Context, to Address, purpose Purpose, kind byte, request, answer any) error {
	payload, err := json.Marshal(request)
	if err != nil {
		return err
	}
	f, err := n.exchange(ctx, route{to, purpose}, func(c *Conn) error { return c.Send(Frame{Kind: kind, Payload: payload}) })
	if err != nil {
		return err
	}
	return json.Unmarshal(f.Payload, answer)
}

// Answering returns a handler that serves Ask. The caller gets an error as a Refusal.
func Answering(answer func(kind byte, request []byte) (any, error)) func(*Conn) {
	return func(c *Conn) {
		serveCalls(c, func(f Frame) (Frame, error) { return jsonAnswer(answer(f.Kind, f.Payload)) })
	}
}

func jsonAnswer(answer any, err error) (Frame, error) {
	if err != nil {
		return Frame{}, err
	}
	payload, err := json.Marshal(answer)
	return Frame{Payload: payload}, err
}

func serveCalls(c *Conn, answer func(Frame) (Frame, error)) {
	working := startWorking(c)
	defer working.stop()
	for {
		c.ReadIdle = 0
		request, err := c.Receive()
		if err != nil {
			return
		}
		c.ReadIdle = writeIdle // for a snapshot that follows its request
		working.set(true)
		f, err := answer(request)
		working.set(false)
		if err != nil {
			f = Frame{Kind: frameRefusal, Payload: []byte(err.Error())}
		}
		if c.Send(f) != nil || errors.Is(err, errOutOfStep) || errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
	}
}

// errOutOfStep marks a failure after which the next frame cannot be found.
var errOutOfStep = errors.New("the transfer was cut short")

// working sends frameWorking while a call is being answered.
type working struct {
	mu    sync.Mutex
	busy  bool
	armed bool
	timer *time.Timer
}

func startWorking(c *Conn) *working {
	w := &working{armed: true}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(workingEvery, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.armed = w.busy && c.Send(Frame{Kind: frameWorking}) == nil; w.armed {
			w.timer.Reset(workingEvery)
		}
	})
	return w
}

// set leaves a running timer alone, so that quick calls cost no timer work.
func (w *working) set(busy bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.busy = busy; busy && !w.armed {
		w.armed = true
		w.timer.Reset(workingEvery)
	}
}

func (w *working) stop() { w.timer.Stop() }
