package importer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/redis/go-redis/v9"
)

func (im *importer) copyLibraries(ctx context.Context) error {
	wanted, err := readLibraries(ctx, im.Source)
	switch {
	case redis.HasErrorPrefix(err, "unknown command"): // before Redis 7
		return nil
	case concernsOneCommand(err):
		im.problem("the function libraries, if there are any", err)
		return nil
	case err != nil:
		return fmt.Errorf("the source: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if err := im.copyLibrary(ctx, name, wanted[name]); err != nil {
			return fmt.Errorf("the target: %w", err)
		}
	}
	return nil
}

// copyLibrary returns an error only if the import must stop.
func (im *importer) copyLibrary(ctx context.Context, name, code string) error {
	err := im.writeLibrary(ctx, name, code)
	if concernsOneCommand(err) || errors.Is(err, errExists) {
		im.problem("function library "+quote(name), err)
		return nil
	}
	return err
}

func (im *importer) writeLibrary(ctx context.Context, name, code string) error {
	present, err := readLibraries(ctx, im.Target, "LIBRARYNAME", name)
	if err != nil {
		return err
	}
	switch old, exists := present[name]; {
	case old == code:
		im.result.Unchanged++
		return nil
	case exists && !im.Replace:
		return errExists
	case im.Replace:
		err = im.Target.FunctionLoadReplace(ctx, code).Err()
	default:
		err = im.Target.FunctionLoad(ctx, code).Err()
	}
	if err == nil {
		im.result.Libraries++
	}
	return err
}

// readLibraries returns the code of libraries by name.
func readLibraries(ctx context.Context, client *redis.Client, filter ...any) (map[string]string, error) {
	reply, err := client.Do(ctx, append([]any{"FUNCTION", "LIST", "WITHCODE"}, filter...)...).Result()
	libraries := map[string]string{}
	for _, item := range list(reply) {
		library := named(item)
		libraries[text(library["library_name"])] = text(library["library_code"])
	}
	return libraries, err
}
