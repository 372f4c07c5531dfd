package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/redis/go-redis/v9"
	"golang.org/x/term"

	"baton/internal/importer"
)

type importCommand struct {
	connectFlags
	Replace bool `help:"Overwrite keys and function libraries that Baton already has."`
	Follow  bool `help:"Attach to the source as a replica, and keep an empty Baton up to date with it until Ctrl-C."`

	From             string `required:"" placeholder:"URL|FILE" group:"Source" help:"The Redis or Valkey to copy: redis://[USER[:PASSWORD]@]HOST:PORT, or rediss:// for TLS. Or its RDB file, which may be gzipped; - is standard input."`
	FromPasswordFile string `placeholder:"FILE" group:"Source" help:"A file that holds its password. BATON_FROM_PASSWORD works too."`
	FromTLSCA        string `name:"from-tls-ca" placeholder:"FILE" group:"Source" help:"Trust this certificate authority for it instead of the system's."`
	FromTLSCert      string `name:"from-tls-cert" placeholder:"FILE" and:"from-certificate" group:"Source" help:"A client certificate for it."`
	FromTLSKey       string `name:"from-tls-key" placeholder:"FILE" and:"from-certificate" group:"Source" help:"The key of that certificate."`
}

func (c *importCommand) Run() error {
	ctx := untilSignalled()
	var stages stages
	o := importer.Options{
		Replace: c.Replace,
		Checked: func(sizeBytes int64) { stages.show("Checking", sizeBytes, unknownTotal, true) },
		Progress: func(done, total int64) {
			stages.show("Copying keys", done, max(total, done+1), false) // a live source may grow
		},
		Problem: func(what string, why error) { stages.note(fmt.Sprintf("not copied: %s: %v", what, why)) },
	}
	var file *os.File
	var err error
	if strings.Contains(c.From, "://") {
		if o.Source, err = c.reachSource(ctx); err != nil {
			return err
		}
		defer o.Source.Close()
	} else {
		if file, err = c.openFile(); err != nil {
			return err
		}
		defer file.Close()
	}
	if o.Target, err = c.connect(ctx); err != nil {
		return err
	}
	defer o.Target.Close()
	if _, err := askStatus(ctx, o.Target); err != nil && !errors.Is(err, errForbidden) {
		return err
	}
	switch {
	case c.Follow:
		return follow(ctx, o, &stages)
	case file != nil:
		return importFile(ctx, o, file, &stages)
	}
	result, err := importer.Run(ctx, o)
	stages.end()
	fmt.Printf("Copied and checked %d keys and %d function libraries. %d were already there, and %d keys expired or were deleted meanwhile.\n",
		result.Keys, result.Libraries, result.Unchanged, result.Vanished)
	return importOutcome(ctx, result, err)
}

func importFile(ctx context.Context, o importer.Options, file *os.File, stages *stages) error {
	if info, err := file.Stat(); err == nil {
		o.Checked = func(sizeBytes int64) { stages.show("Checking", sizeBytes, info.Size(), true) }
	}
	result, err := importer.RunFile(ctx, o, file)
	stages.end()
	switch untouched := errors.Is(err, importer.ErrNothingWritten); {
	case untouched && ctx.Err() != nil:
		return fmt.Errorf("interrupted: %w", importer.ErrNothingWritten)
	case untouched && file == os.Stdin:
		return fmt.Errorf("cannot import standard input: %w", err)
	case untouched:
		return fmt.Errorf("cannot import %s: %w", file.Name(), err)
	}
	fmt.Printf("Copied %d keys and %d function libraries. %d were already there, and %d keys had expired.\n",
		result.Keys, result.Libraries, result.Unchanged, result.Vanished)
	return importOutcome(ctx, result, err)
}

func importOutcome(ctx context.Context, result importer.Result, err error) error {
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted: run the same command again to copy the rest")
	case err != nil:
		return fmt.Errorf("the import stopped: %w. No key is half copied: run the same command again to copy the rest", err)
	case result.Problems > 0:
		return fmt.Errorf("%d could not be copied, as listed above", result.Problems)
	}
	return nil
}

func (c *importCommand) openFile() (*os.File, error) {
	const orURL = "a server is named by a URL like redis://HOST:PORT"
	switch {
	case c.Follow:
		return nil, errors.New("--follow needs a live source, and " + orURL)
	case cmp.Or(c.FromPasswordFile, c.FromTLSCA, c.FromTLSCert) != "":
		return nil, errors.New("--from-password-file and the --from-tls options are for a live source, and " + orURL)
	case c.From == "-" && term.IsTerminal(int(os.Stdin.Fd())):
		return nil, errors.New("--from - reads an RDB file from standard input, which is a terminal")
	case c.From == "-":
		return os.Stdin, nil
	}
	file, err := os.Open(c.From)
	switch {
	case err != nil && strings.Contains(c.From, "@"): // it may hold a password
		return nil, errors.New("--from is not a file that can be read, and " + orURL)
	case err != nil:
		return nil, fmt.Errorf("cannot read --from: %w (%s)", err, orURL)
	}
	return file, nil
}

func (c *importCommand) reachSource(ctx context.Context) (*redis.Client, error) {
	options, err := c.sourceOptions()
	if err != nil {
		return nil, err
	}
	return reach(ctx, options, "--from", "--from-password-file, BATON_FROM_PASSWORD or the URL", "rediss:// and --from-tls-ca")
}

func (c *importCommand) sourceOptions() (*redis.Options, error) {
	parsed, err := redis.ParseURL(c.From)
	if err != nil { // err may quote the password
		return nil, errors.New("--from is not a URL like redis://HOST:PORT or rediss://USER:PASSWORD@HOST:PORT: " +
			"percent-encode a password in it, or use --from-password-file")
	}
	if parsed.DB != 0 {
		return nil, fmt.Errorf("--from names database %d, but an import copies every database: leave the number out", parsed.DB)
	}
	options := &redis.Options{Network: parsed.Network, Addr: parsed.Addr, Username: parsed.Username}
	if options.Password, err = choosePassword(parsed.Password, c.FromPasswordFile, "BATON_FROM_PASSWORD"); err != nil {
		return nil, err
	}
	switch {
	case options.Username != "" && options.Password == "":
		return nil, errors.New("--from has a user but no password: write redis://:PASSWORD@HOST:PORT for a password alone, or use --from-password-file")
	case parsed.TLSConfig != nil:
		options.TLSConfig, err = dialTLSConfig(c.FromTLSCA, c.FromTLSCert, c.FromTLSKey)
	case cmp.Or(c.FromTLSCA, c.FromTLSCert) != "":
		err = errors.New("the --from-tls options need a URL that starts with rediss://")
	}
	return forOperator(options), err
}
