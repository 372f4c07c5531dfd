package main

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/fsm"
	"baton/fsm/settings"
)

// reviewEvery is how often a node looks for a new maxmemory.
const reviewEvery = time.Second

// effectiveSettings are those of CONFIG SET that do something. Each is also a flag of serve.
func effectiveSettings() []settings.Setting {
	return slices.DeleteFunc(settings.All(), func(s settings.Setting) bool { return s.Summary == "" })
}

// newSettingFlags returns a pointer to a struct with a flag for each of effectiveSettings.
func newSettingFlags() any {
	var fields []reflect.StructField
	for i, s := range effectiveSettings() {
		tag := `hidden:""`
		if s.Name == "maxmemory" {
			tag = `placeholder:"SIZE" help:"The first maxmemory of a new cluster. Every other setting of CONFIG SET is such a flag too. Once the cluster exists, only CONFIG SET changes them."`
		}
		fields = append(fields, reflect.StructField{
			Name: "Setting" + strconv.Itoa(i), Type: reflect.TypeFor[*string](), Tag: reflect.StructTag(fmt.Sprintf("name:%q %s", s.Name, tag)),
		})
	}
	return reflect.New(reflect.StructOf(fields)).Interface()
}

// firstSettings returns the flags of newSettingFlags that were given, as CONFIG GET would show them.
func firstSettings(flags any) (map[string]string, error) {
	given := map[string]string{}
	for i, s := range effectiveSettings() {
		if flag := reflect.ValueOf(flags).Elem().Field(i); !flag.IsNil() {
			values, err := settings.Defaults().With(s.Name, flag.Elem().String())
			if err != nil {
				return nil, fmt.Errorf("--%s %q: %w", s.Name, flag.Elem().String(), err)
			}
			given[s.Name] = values.Get(s)
		}
	}
	return given, nil
}

// sharer is a node's link to the leader.
type sharer interface {
	Attached() bool
	Shared() *fsm.Shared
}

// reviewSettings warns where the cluster's settings are not what this node was given, or do not suit its memory.
func reviewSettings(link sharer, first map[string]string, memoryLimitBytes int64, logger hclog.Logger) {
	checked := int64(-1)
	for ticks := time.Tick(reviewEvery); checked < 0 || memoryLimitBytes != 0; <-ticks {
		if !link.Attached() {
			continue
		}
		current := link.Shared().Settings
		if checked < 0 {
			for _, s := range effectiveSettings() {
				if value, given := first[s.Name]; given && value != current.Get(s) {
					logger.Warn("a setting in this node's flags or file is only for a new cluster: change the cluster's with CONFIG SET",
						"setting", s.Name, "given", value, "in_force", current.Get(s))
				}
			}
		}
		if checked != current.MaxMemoryBytes {
			checked = current.MaxMemoryBytes
			checkMaxMemory(checked, memoryLimitBytes, logger)
		}
	}
}
