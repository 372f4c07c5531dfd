// Package wait has the ways in which the parts of a node wait for each other.
package wait

import (
	"context"
	"sync"
	"time"
)

// Nudge wakes the goroutine that reads c, a channel of capacity one, without waiting for it.
func Nudge(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Value is a value whose changes can be waited for.
type Value[T any] struct {
	mu      sync.Mutex
	value   T
	changed chan struct{}
}

// Watched is a Value for those who may not change it.
type Watched[T any] interface {
	Get() T
	Await(ctx context.Context, suits func(T) bool) (T, bool)
}

// NewValue returns a Value that holds the zero T.
func NewValue[T any]() *Value[T] { return &Value[T]{changed: make(chan struct{})} }

// Watch returns the value and a channel that is closed when it changes.
func (v *Value[T]) Watch() (T, <-chan struct{}) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.value, v.changed
}

// Get returns the value.
func (v *Value[T]) Get() T {
	value, _ := v.Watch()
	return value
}

// Set changes the value.
func (v *Value[T]) Set(value T) { v.SetIf(value, func(T) bool { return true }) }

// SetIf changes the value if replaces says so of the old one.
func (v *Value[T]) SetIf(value T, replaces func(old T) bool) (replaced bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if replaced = replaces(v.value); replaced {
		close(v.changed)
		v.value, v.changed = value, make(chan struct{})
	}
	return replaced
}

// Await waits for a value that suits, and reports false if ctx ended first.
func (v *Value[T]) Await(ctx context.Context, suits func(T) bool) (T, bool) {
	for {
		value, changed := v.Watch()
		if suits(value) {
			return value, true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return value, false
		}
	}
}

// PollEvery is how often Poll looks at its condition.
const PollEvery = time.Millisecond

// Sleep reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// Poll waits for a condition, and reports false if ctx ended first.
func Poll(ctx context.Context, condition func() bool) bool {
	for !condition() {
		if !Sleep(ctx, PollEvery) {
			return false
		}
	}
	return true
}

// PollFor is Poll with a time limit.
func PollFor(ctx context.Context, limit time.Duration, condition func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return Poll(ctx, condition)
}
