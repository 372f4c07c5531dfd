//go:build !linux

package main

func calmMonitor() {}

func keepTimersPrompt() {}
