//go:build !linux

package main

import "time"

// alarm is the runtime's own timer, which only Linux rounds to milliseconds.
type alarm struct{}

func newAlarm() (alarm, error) { return alarm{}, nil }

func (alarm) sleep(d time.Duration) error {
	time.Sleep(d)
	return nil
}

func (alarm) close() {}
