package config

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"reflect"
	"strings"

	"github.com/alecthomas/kong"
)

// ExpandHomes reads a leading ~ in every parsed flag that is a FILE or a DIR, as a
// shell would have. warn is told of a path that is left as it is.
func ExpandHomes(ctx *kong.Context, warn func(string)) error {
	for _, flag := range ctx.Flags() {
		if flag.PlaceHolder != "FILE" && flag.PlaceHolder != "DIR" || flag.Target.Kind() != reflect.String {
			continue
		}
		given := flag.Target.String()
		path, err := expandHome(given)
		if err != nil {
			return fmt.Errorf("--%s: %w", flag.Name, err)
		}
		if strings.HasPrefix(path, "~") {
			warn(fmt.Sprintf("--%s %s is in the working directory, not in a home directory, because it exists there: move it, and give its full path", flag.Name, given))
		}
		flag.Target.SetString(path)
	}
	return nil
}

// expandHome leaves alone a path that exists as it is written: a node may have its data there.
func expandHome(path string) (string, error) {
	rest, found := strings.CutPrefix(path, "~")
	if _, err := os.Lstat(path); !found || err == nil {
		return path, nil
	}
	name, rest, _ := strings.Cut(rest, "/")
	home, err := homeOf(name)
	if err != nil {
		return "", fmt.Errorf("cannot tell which home directory %s is in: %w: give the full path", path, err)
	}
	return filepath.Join(home, rest), nil
}

func homeOf(name string) (string, error) {
	if name == "" {
		return os.UserHomeDir()
	}
	account, err := user.Lookup(name)
	if err != nil {
		return "", err
	}
	return account.HomeDir, nil
}
