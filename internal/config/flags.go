package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

const (
	// fileFlag is the flag that names the file.
	fileFlag = "config"
	// secretTag marks a flag whose value no error may show.
	secretTag = "secret"

	variablePrefix = "BATON_"
)

// Origins says, by flag name, which variable or line gave a flag its value.
type Origins map[string]string

var flagMention = regexp.MustCompile(`--[a-z][a-z0-9-]*`)

// Explain adds to an error where the flags that it mentions were set.
func (o Origins) Explain(err error) error {
	if err == nil {
		return nil
	}
	var notes []string
	for _, flag := range flagMention.FindAllString(err.Error(), -1) {
		if origin, found := o[flag[2:]]; found && !slices.Contains(notes, flag+" is from "+origin) {
			notes = append(notes, flag+" is from "+origin)
		}
	}
	if notes == nil {
		return err
	}
	return fmt.Errorf("%w (%s)", err, strings.Join(notes, "; "))
}

// setting is a value for a flag.
type setting struct {
	flag          *kong.Flag
	value, origin string
}

// Load supplies the flags of the selected command that the command line lacks.
// Call it from the command's BeforeResolve hook.
func Load(ctx *kong.Context) (Origins, error) {
	flags, path := ctx.Selected().Flags, os.Getenv(variableOf(fileFlag))
	var given []setting
	for _, step := range ctx.Path {
		if step.Flag == nil {
			continue
		}
		if given = append(given, setting{flag: step.Flag}); step.Flag.Name == fileFlag {
			path = fmt.Sprint(ctx.FlagValue(step.Flag))
		}
	}
	inFile, err := fromFile(flags, path)
	if err != nil {
		return nil, err
	}
	origins, values := Origins{}, map[*kong.Flag]any{}
	for _, source := range [][]setting{fromEnvironment(flags), inFile} {
		stronger := given
		for _, s := range source {
			if err := s.normalize(); err != nil {
				return nil, fmt.Errorf("%s: %w", s.origin, err)
			}
			if slices.ContainsFunc(stronger, s.competesWith) {
				continue
			}
			if i := slices.IndexFunc(given, s.competesWith); i >= 0 {
				return nil, fmt.Errorf("%s: %s cannot be used with %s, from %s: keep one of them", s.origin, s.flag.Name, given[i].flag.Name, given[i].origin)
			}
			given, origins[s.flag.Name], values[s.flag] = append(given, s), s.origin, s.value
		}
	}
	ctx.AddResolver(kong.ResolverFunc(func(_ *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) { return values[flag], nil }))
	return origins, nil
}

// competesWith reports whether two settings are for one flag, or for flags that exclude each other.
func (s setting) competesWith(other setting) bool {
	return s.flag == other.flag || slices.ContainsFunc(s.flag.Xor, func(group string) bool { return slices.Contains(other.flag.Xor, group) })
}

func variableOf(flag string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

func fromEnvironment(flags []*kong.Flag) (settings []setting) {
	for _, flag := range flags {
		if value := os.Getenv(variableOf(flag.Name)); value != "" {
			settings = append(settings, setting{flag, value, variableOf(flag.Name)})
		}
	}
	return settings
}

func fromFile(flags []*kong.Flag, path string) (settings []setting, err error) {
	if path == "" {
		return nil, nil
	}
	if path, err = expandHome(path); err != nil {
		return nil, err
	}
	indexOf := func(key string) int {
		return slices.IndexFunc(flags, func(flag *kong.Flag) bool { return flag.Name == key })
	}
	lines, err := readFile(path)
	if err = cmp.Or(checkNotRedis(path, lines, func(key string) bool { return indexOf(key) >= 0 }), err); err != nil {
		return nil, err
	}
	seenAt := map[string]int{}
	for _, l := range lines {
		origin := fmt.Sprintf("%s line %d", path, l.number)
		i := indexOf(l.key)
		switch {
		case i < 0 && l.value == "": // a lone word may be a password that slipped onto its own line
			return nil, fmt.Errorf("%s: this is not a setting: write it as flag-name = value", origin)
		case i < 0:
			return nil, fmt.Errorf("%s: unknown key %q", origin, l.key)
		case l.key == fileFlag:
			return nil, fmt.Errorf("%s: a config file cannot name another", origin)
		case seenAt[l.key] != 0:
			return nil, fmt.Errorf("%s: %s is already set on line %d: keep one of them", origin, l.key, seenAt[l.key])
		case l.bare && flags[i].IsBool():
			l.value = "true"
		case l.value == "":
			return nil, fmt.Errorf("%s: %s has no value: give it one, in quotes if it starts with #, or remove the line", origin, l.key)
		}
		settings, seenAt[l.key] = append(settings, setting{flags[i], l.value, origin}), l.number
	}
	return settings, nil
}

// normalize spells the value as the command line would, and checks it.
func (s *setting) normalize() (err error) {
	flag, word := s.flag, strings.ToLower(strings.TrimSpace(s.value))
	switch {
	case flag.IsBool():
		s.value = cmp.Or(map[string]string{"on": "true", "off": "false"}[word], word)
	case flag.Enum != "" && flag.EnumMap()[word]:
		s.value = word
	case flag.Enum != "" && !flag.EnumMap()[s.value]:
		err = fmt.Errorf("use one of %s", strings.Join(flag.EnumSlice(), ", "))
	}
	if err == nil {
		scanner := kong.Scan().PushTyped(s.value, kong.FlagValueToken)
		err = flag.Mapper.Decode(&kong.DecodeContext{Value: flag.Value, Scan: scanner}, reflect.New(flag.Target.Type()).Elem())
	}
	switch {
	case err == nil:
		return nil
	case flag.Tag.Has(secretTag):
		return errors.New("bad value for " + flag.Name)
	}
	return fmt.Errorf("bad value %q for %s: %w", s.value, flag.Name, err)
}
