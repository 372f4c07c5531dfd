package main

import (
	"os"
	"os/exec"
	"syscall"
)

// restart runs the program anew in this process, with more variables. It returns only if it cannot.
func restart(variables ...string) {
	program, err := os.Executable()
	if err != nil {
		return
	}
	if link, err := exec.LookPath(os.Args[0]); err == nil && sameFile(link, program) {
		program = link // the process keeps its name
	}
	_ = syscall.Exec(program, os.Args, append(os.Environ(), variables...))
}

func sameFile(a, b string) bool {
	first, _ := os.Stat(a) // nil is the same as no file
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}
