package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/hashicorp/go-hclog"

	"baton/fsm/acl"
	"baton/internal/certs"
	"baton/internal/secret"
)

// securityFlags are the flags of serve and gateway that say who may connect.
type securityFlags struct {
	Requirepass     *string `xor:"password" secret:"" placeholder:"PASSWORD" help:"The default user's password. Other users of the machine can see a flag: prefer the next one, or BATON_REQUIREPASS."`
	RequirepassFile string  `xor:"password" placeholder:"FILE" help:"Read that password from a file."`
	TLSCert         string  `name:"tls-cert" placeholder:"FILE" help:"Serve clients over TLS only, with this certificate."`
	TLSKey          string  `name:"tls-key" placeholder:"FILE" help:"The key of that certificate."`
	TLSCA           string  `name:"tls-ca" placeholder:"FILE" help:"Require clients to show a certificate from this authority."`
	PeerTLSCert     string  `name:"peer-tls-cert" placeholder:"FILE" help:"Use mutual TLS to the nodes, with this certificate."`
	PeerTLSKey      string  `name:"peer-tls-key" placeholder:"FILE" help:"The key of that certificate."`
	PeerTLSCA       string  `name:"peer-tls-ca" placeholder:"FILE" help:"The authority that signs the nodes' certificates."`
	Insecure        bool    `help:"Allow listening beyond loopback without client authentication or peer TLS."`
}

// security is what those flags load. A part that is not asked for is zero.
type security struct {
	password       *acl.Hash
	clients, peers *certs.Keeper
}

// certLoader is certs.Load or its like.
type certLoader func(certs.Port, certs.Files, hclog.Logger) (*certs.Keeper, error)

func (f *securityFlags) load(load certLoader, logger hclog.Logger) (s security, err error) {
	outliveHangUps(logger)
	switch {
	case (f.TLSCert == "") != (f.TLSKey == "") || f.TLSCA != "" && f.TLSCert == "":
		return s, errors.New("TLS for clients needs both --tls-cert and --tls-key: baton certs makes them")
	case (f.PeerTLSCert == "") != (f.PeerTLSKey == "") || (f.PeerTLSCert == "") != (f.PeerTLSCA == ""):
		return s, errors.New("TLS between nodes needs all of --peer-tls-cert, --peer-tls-key and --peer-tls-ca: baton certs makes them")
	}
	if s.password, err = f.password(); err != nil {
		return s, err
	}
	if s.clients, err = keepCurrent(load, certs.Clients, certs.Files{Cert: f.TLSCert, Key: f.TLSKey, CA: f.TLSCA}, logger); err != nil {
		return s, err
	}
	s.peers, err = keepCurrent(load, certs.Peers, certs.Files{Cert: f.PeerTLSCert, Key: f.PeerTLSKey, CA: f.PeerTLSCA}, logger)
	return s, err
}

func (f *securityFlags) password() (*acl.Hash, error) {
	switch {
	case f.RequirepassFile != "":
		password, err := secret.ReadFile(f.RequirepassFile)
		if err != nil {
			return nil, fmt.Errorf("--requirepass-file: %w", err)
		}
		return acl.HashOf([]byte(password)), nil
	case f.Requirepass == nil:
		return nil, nil
	case *f.Requirepass == "":
		return nil, errors.New("--requirepass is empty: give a password, or leave the flag out")
	}
	return acl.HashOf([]byte(*f.Requirepass)), nil
}

// outliveHangUps keeps SIGHUP from ending a process that has no certificates to reload.
func outliveHangUps(logger hclog.Logger) {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	go func() {
		for range hangUps {
			logger.Info("SIGHUP reloads certificates only: restart for changed flags, and use CONFIG SET for settings")
		}
	}()
}

// keepCurrent loads a port's files, if it has any, and reloads them for as long as the process runs.
func keepCurrent(load certLoader, port certs.Port, files certs.Files, logger hclog.Logger) (*certs.Keeper, error) {
	if files.Cert == "" {
		return nil, nil
	}
	keeper, err := load(port, files, logger)
	if err != nil {
		return nil, err
	}
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	go keeper.Watch(context.Background(), hangUps)
	return keeper, nil
}

// checkExposure refuses an address that other machines can reach, unless the node is locked.
func (f *securityFlags) checkExposure(addr *net.TCPAddr, flag string) error {
	var missing []string
	if f.Requirepass == nil && f.RequirepassFile == "" && f.TLSCA == "" {
		missing = append(missing, "client authentication (--requirepass-file, or --tls-ca for client certificates)")
	}
	if f.PeerTLSCA == "" {
		missing = append(missing, "peer TLS (--peer-tls-cert, --peer-tls-key and --peer-tls-ca, which baton certs makes)")
	}
	if addr.IP.IsLoopback() || f.Insecure || missing == nil {
		return nil
	}
	return fmt.Errorf("%s %s can be reached from other machines: add %s, or waive this with --insecure", flag, addr, strings.Join(missing, " and "))
}

// listen opens a port if that is safe, with TLS unless keeper is nil.
func (f *securityFlags) listen(addr, flag string, keeper *certs.Keeper) (net.Listener, error) {
	if unixPath(addr) != "" {
		return nil, fmt.Errorf("%s needs HOST:PORT: for a Unix socket, add --unixsocket %s", flag, unixPath(addr))
	}
	resolved, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w: check %s", err, flag)
	}
	if err := f.checkExposure(resolved, flag); err != nil {
		return nil, err
	}
	listener, err := listen(resolved.String(), flag)
	if err != nil || keeper == nil {
		return listener, err
	}
	return keeper.Listen(listener), nil
}

// othersBits are the permissions of everyone but a file's owner.
const othersBits = 0o077

// keepNewFilesPrivate covers the files that libraries create too.
func keepNewFilesPrivate() { syscall.Umask(othersBits) }

// makePrivate closes a data directory that was made, or copied, with wider permissions.
func makePrivate(dir string, logger hclog.Logger) {
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type() == fs.ModeSymlink {
			return nil // lost+found cannot be read, and a link's target is not ours
		}
		if info, err := entry.Info(); err == nil && info.Mode()&othersBits != 0 {
			return os.Chmod(filepath.Join(dir, name), info.Mode()&^othersBits)
		}
		return nil
	})
	if err != nil {
		logger.Warn("cannot make the data directory private: give it to the user that runs this node", "error", err)
	}
}
