//go:build !linux

package main

func calmMonitor() {}

func keepTimersPrompt() {}

func newSpinner() func(on bool) { return nil }
