package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"baton/internal/certs"
	"baton/internal/secret"
	"baton/internal/ui"
)

// firstLookTimeout bounds the check of the flags against the cluster, which may be paused.
const firstLookTimeout = 3 * time.Second

type uiCommand struct {
	connectFlags
	Listen           string `default:"127.0.0.1:7379" placeholder:"HOST:PORT" help:"Where to serve the page (default ${default}). Beyond loopback it needs the next three."`
	PagePasswordFile string `placeholder:"FILE" help:"Make browsers log in, with any name and the password in this file."`
	PageTLSCert      string `name:"page-tls-cert" and:"page" placeholder:"FILE" help:"Serve the page over HTTPS, with this certificate."`
	PageTLSKey       string `name:"page-tls-key" and:"page" placeholder:"FILE" help:"The key of that certificate."`
}

func (*uiCommand) Help() string {
	return "The page acts as --user, and shows what that user may see. It finds the other nodes if the user may run BATON STATUS. " +
		"Otherwise give --addr several addresses, separated by commas."
}

func (c *uiCommand) Run() error {
	ctx, logger := untilSignalled(), hclog.New(&hclog.LoggerOptions{Level: hclog.Info, Output: os.Stderr})
	config, err := c.pageConfig()
	if err != nil {
		return err
	}
	listener, scheme, err := c.listen(logger)
	if err != nil {
		return err
	}
	if err := checkLogin(ctx, *config.Client); errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, os.ErrDeadlineExceeded) {
		logger.Warn("the page will keep trying", "error", err)
	} else if err != nil {
		return err
	}
	page := ui.New(ctx, config)
	page.Watch()
	fmt.Printf("The page is at %s://%s/\n", scheme, reachable(listener.Addr(), ""))
	return servePage(ctx, listener, page, logger)
}

func (c *uiCommand) pageConfig() (config ui.Config, err error) {
	for addr := range strings.SplitSeq(c.Addr, ",") {
		flags := c.connectFlags
		if flags.Addr = strings.TrimSpace(addr); flags.Addr == "" {
			return config, fmt.Errorf("--addr %q lacks an address: write it as HOST:PORT", c.Addr)
		}
		options, err := flags.clientOptions()
		if err != nil {
			return config, err
		}
		if config.Addrs = append(config.Addrs, options.Addr); config.Client == nil {
			config.Client = options
		}
	}
	if c.PagePasswordFile != "" {
		if config.Password, err = secret.ReadFile(c.PagePasswordFile); err != nil {
			return config, fmt.Errorf("--page-password-file: %w", err)
		}
	}
	return config, nil
}

func (c *uiCommand) listen(logger hclog.Logger) (_ net.Listener, scheme string, _ error) {
	addr, err := net.ResolveTCPAddr("tcp", withLoopback(c.Listen))
	if err != nil {
		return nil, "", fmt.Errorf("%w: check --listen", err)
	}
	if !addr.IP.IsLoopback() && (c.PagePasswordFile == "" || c.PageTLSCert == "") {
		return nil, "", fmt.Errorf("--listen %s can be reached from other machines, so the page needs a login and TLS: "+
			"give --page-password-file, --page-tls-cert and --page-tls-key", addr)
	}
	keeper, err := keepCurrent(certs.Load, "--page-tls", certs.Files{Cert: c.PageTLSCert, Key: c.PageTLSKey}, logger)
	if err != nil {
		return nil, "", err
	}
	listener, err := listen(addr.String(), "--listen")
	if err != nil || keeper == nil {
		return listener, "http", err
	}
	return keeper.Listen(listener), "https", nil
}

func checkLogin(ctx context.Context, options redis.Options) error {
	options.ReadTimeout = firstLookTimeout
	client, err := reach(ctx, &options, "--addr", "--password-file, --password or BATON_PASSWORD", "--tls and --tls-ca")
	if err != nil {
		return err
	}
	return client.Close()
}

// servePage returns nil when ctx ends.
func servePage(ctx context.Context, listener net.Listener, page *ui.Page, logger hclog.Logger) error {
	logging.Disable() // go-redis would print each failed attempt to reach a node
	server := newHTTPServer(page, logger)
	context.AfterFunc(ctx, func() { _ = server.Close() })
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
