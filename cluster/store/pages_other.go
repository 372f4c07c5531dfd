//go:build !linux

package store

func mappedName(path string) string { return path }

// dropPages leaves it to the system, which reclaims clean pages under pressure.
func dropPages(string) {}
