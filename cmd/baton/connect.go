package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"baton/internal/secret"
)

const (
	dialTimeout = 5 * time.Second
	// replyTimeout is well above the time for which a node waits for a leader.
	replyTimeout = 30 * time.Second
)

// connectFlags are the options of every subcommand that connects to a node.
type connectFlags struct {
	Addr         string `default:"127.0.0.1:6379" placeholder:"HOST:PORT" group:"Connection" help:"The client address or the Unix socket of any node or gateway (default ${default})."`
	User         string `placeholder:"NAME" group:"Connection" help:"The user to log in as, if not the default user."`
	Password     string `placeholder:"TEXT" xor:"password" group:"Connection" help:"The password. Others on this machine can see a command line: prefer --password-file or BATON_PASSWORD."`
	PasswordFile string `placeholder:"FILE" xor:"password" group:"Connection" help:"A file that holds the password."`
	TLS          bool   `name:"tls" group:"Connection" help:"Connect with TLS. The next three imply it."`
	TLSCA        string `name:"tls-ca" placeholder:"FILE" group:"Connection" help:"Trust this certificate authority instead of the system's."`
	TLSCert      string `name:"tls-cert" placeholder:"FILE" and:"certificate" group:"Connection" help:"A client certificate."`
	TLSKey       string `name:"tls-key" placeholder:"FILE" and:"certificate" group:"Connection" help:"The key of that certificate."`
}

// clientOptions checks the flags and reads the files that they name.
func (f *connectFlags) clientOptions() (*redis.Options, error) {
	network, addr := "unix", unixPath(f.Addr)
	if addr == "" {
		network, addr = "tcp", withLoopback(f.Addr)
		if err := checkAddr(addr, "--addr"); err != nil {
			return nil, err
		}
	}
	password, err := choosePassword(f.Password, f.PasswordFile, "BATON_PASSWORD")
	if err != nil {
		return nil, err
	}
	if f.User != "" && password == "" {
		return nil, errors.New("--user needs a password: give --password-file, --password or BATON_PASSWORD")
	}
	options := &redis.Options{Network: network, Addr: addr, Username: f.User, Password: password}
	if f.TLS || f.TLSCA != "" || f.TLSCert != "" {
		options.TLSConfig, err = dialTLSConfig(f.TLSCA, f.TLSCert, f.TLSKey)
	}
	return forOperator(options), err
}

// connect returns a client that has reached the node and logged in.
func (f *connectFlags) connect(ctx context.Context) (*redis.Client, error) {
	options, err := f.clientOptions()
	if err != nil {
		return nil, err
	}
	return reach(ctx, options, "--addr", "--password-file, --password or BATON_PASSWORD", "--tls and --tls-ca")
}

// connected runs a quick subcommand with a client.
func (f *connectFlags) connected(run func(context.Context, *redis.Client) error) error {
	ctx := context.Background()
	client, err := f.connect(ctx)
	if err != nil {
		return err
	}
	defer client.Close()
	if err = run(ctx, client); errors.Is(err, errNoLeader) {
		return explainNoLeader(ctx, client, err)
	}
	return err
}

func choosePassword(given, path, variable string) (string, error) {
	if path != "" {
		return secret.ReadFile(path)
	}
	return cmp.Or(given, os.Getenv(variable)), nil
}

func dialTLSConfig(caPath, certPath, keyPath string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caPath != "" {
		authorities, err := secret.ReadText(caPath)
		if err != nil {
			return nil, fmt.Errorf("cannot read the certificate authority: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", caPath)
		}
	}
	if certPath != "" {
		certPEM, badCert := secret.ReadText(certPath)
		keyPEM, badKey := secret.ReadText(keyPath)
		certificate, err := tls.X509KeyPair(certPEM, keyPEM)
		if err = cmp.Or(badCert, badKey, err); err != nil {
			return nil, fmt.Errorf("cannot use the certificate %s with the key %s: %w", certPath, keyPath, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

// forOperator makes a client that sends nothing unasked and nothing twice.
func forOperator(o *redis.Options) *redis.Options {
	o.Protocol, o.MaxRetries, o.DialerRetries, o.DisableIdentity = 2, -1, 1, true
	o.DialTimeout, o.ReadTimeout, o.WriteTimeout = dialTimeout, replyTimeout, replyTimeout
	o.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	return o
}

// reach connects and logs in. Its errors name the options that may be wrong.
func reach(ctx context.Context, options *redis.Options, addrFlag, passwordFlags, tlsFlags string) (*redis.Client, error) {
	logging.Disable() // go-redis would print each error before it returns it
	client := redis.NewClient(options)
	err := client.Ping(ctx).Err()
	if err == nil || redis.HasErrorPrefix(err, "NOPERM") || redis.HasErrorPrefix(err, "LOADING") {
		return client, nil
	}
	_ = client.Close()
	var dialErr *net.OpError
	switch text := err.Error(); {
	case strings.HasPrefix(text, "NOAUTH"):
		return nil, fmt.Errorf("%s needs a password: give it with %s", options.Addr, passwordFlags)
	case strings.HasPrefix(text, "WRONGPASS"):
		return nil, fmt.Errorf("%s refused the user or the password: check %s", options.Addr, passwordFlags)
	case errors.As(err, &dialErr) && dialErr.Op == "dial":
		return nil, fmt.Errorf("cannot connect to %s: %w: check %s, and that the server runs", options.Addr, dialErr.Err, addrFlag)
	}
	if port := wrongPort(options.Addr); port != "" {
		return nil, fmt.Errorf("%s is %s: give %s the address at which clients connect", options.Addr, port, addrFlag)
	}
	if options.TLSConfig != nil || errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		return nil, fmt.Errorf("cannot talk to %s: %w: check that it is a port for clients and not a node's peer port, whether it uses TLS, and %s", options.Addr, err, tlsFlags)
	}
	return nil, fmt.Errorf("cannot talk to %s: %w", options.Addr, err)
}

// explainReply words an error from a BATON command for the operator.
func explainReply(addr string, err error) error {
	switch {
	case err == nil:
		return nil
	case redis.HasErrorPrefix(err, "unknown command"):
		return fmt.Errorf("%s is not a Baton node: check --addr", addr)
	case redis.HasErrorPrefix(err, "LOADING"):
		return fmt.Errorf("%s has %w: start a majority of the nodes, or all of them if the cluster is new. If a majority is lost for good, see baton recover --help", addr, errNoLeader)
	case redis.HasErrorPrefix(err, "NOPERM"):
		return fmt.Errorf("%w: %w", errForbidden, err)
	case errors.As(err, new(redis.Error)):
		return errors.New(strings.TrimPrefix(err.Error(), "ERR "))
	}
	return fmt.Errorf("lost the connection to %s: %w", addr, err)
}

var (
	errNoLeader  = errors.New("no leader")
	errForbidden = errors.New("this needs a --user who may run @admin commands")
)
