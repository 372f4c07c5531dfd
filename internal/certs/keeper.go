// Package certs makes certificates, keeps them current, and puts TLS on
// listeners and dialers.
//
// Invariant: a connection is handed on only after its handshake, which uses the
// last set of files that was valid as a whole.
package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"baton/internal/capacity"
)

const (
	// checkEvery is how often the files are compared with those in use.
	checkEvery = time.Second
	// maxFileBytes is above the largest bundle of authorities. It stops a path to the wrong file.
	maxFileBytes = 4 << 20
)

// Port is what a set of files protects. Its value starts the names of their flags.
type Port string

// The ports.
const (
	Clients Port = "--tls"
	Peers   Port = "--peer-tls"
)

// Files are the paths of PEM files. With a CA, the other side must show a certificate from it.
type Files struct{ Cert, Key, CA string }

// Keeper holds the current content of one port's files.
type Keeper struct {
	port      Port
	files     Files
	log       hclog.Logger
	current   atomic.Pointer[material]
	failures  failureLog
	ofGateway bool

	openClients chan struct{} // holds a token for each
	handshakes  capacity.Gate
}

type contents struct{ cert, key, ca []byte }

type material struct {
	contents
	certificate tls.Certificate
	authorities *x509.CertPool // nil without a CA
}

// Load reads and checks the files.
func Load(port Port, files Files, log hclog.Logger) (*Keeper, error) {
	return load(&Keeper{port: port, files: files, log: log})
}

// LoadForGateway is Load for a gateway process.
func LoadForGateway(port Port, files Files, log hclog.Logger) (*Keeper, error) {
	return load(&Keeper{port: port, files: files, log: log, ofGateway: true})
}

func load(k *Keeper) (*Keeper, error) {
	k.openClients, k.handshakes = make(chan struct{}, capacity.Clients()+capacity.ArrivingClients), capacity.NewGate()
	_, err := k.reload()
	return k, err
}

// Watch reloads the files when they change or a signal arrives, until ctx ends.
func (k *Keeper) Watch(ctx context.Context, signals <-chan os.Signal) {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	for reported := ""; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-signals:
			reported = ""
		}
		changed, err := k.reload()
		if changed {
			k.log.Info("reloaded the certificates", "file", k.files.Cert, "expires", k.current.Load().certificate.Leaf.NotAfter)
		}
		if err == nil {
			reported = ""
		} else if err.Error() != reported {
			reported = err.Error()
			k.log.Error("keeping the old certificates", "error", err)
		}
	}
}

func (k *Keeper) reload() (changed bool, err error) {
	read, err := k.read()
	if old := k.current.Load(); err != nil || old != nil && reflect.DeepEqual(old.contents, read) {
		return false, err
	}
	m, err := k.parse(read)
	if err == nil {
		k.current.Store(m)
	}
	return err == nil, err
}

func (k *Keeper) read() (c contents, err error) {
	if c.cert, err = readFile(k.files.Cert); err != nil {
		return c, fmt.Errorf("%w: check %s-cert", err, k.port)
	}
	if c.key, err = readFile(k.files.Key); err != nil {
		return c, fmt.Errorf("%w: check %s-key", err, k.port)
	}
	if k.files.CA == "" {
		return c, nil
	}
	if c.ca, err = readFile(k.files.CA); err != nil {
		return c, fmt.Errorf("%w: check %s-ca", err, k.port)
	}
	return c, nil
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(transform.NewReader(io.LimitReader(f, maxFileBytes), unicode.BOMOverride(transform.Nop)))
}

func (k *Keeper) parse(c contents) (m *material, err error) {
	m = &material{contents: c}
	if m.certificate, err = tls.X509KeyPair(c.cert, c.key); err != nil {
		return nil, fmt.Errorf("%s and %s are not a certificate and its key, in PEM (%w): check %s-cert and %[4]s-key", k.files.Cert, k.files.Key, err, k.port)
	}
	if leaf, now := m.certificate.Leaf, time.Now(); now.Before(leaf.NotBefore) || now.After(leaf.NotAfter) {
		return nil, fmt.Errorf("%s is valid only from %s to %s: renew %s-cert, or set the clock",
			k.files.Cert, leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339), k.port)
	}
	if k.files.CA == "" {
		return m, nil
	}
	if m.authorities = parseAuthorities(c.ca); m.authorities == nil {
		return nil, fmt.Errorf("%s is not a list of certificates in PEM: check %s-ca", k.files.CA, k.port)
	}
	if k.port == Peers && k.ofGateway && m.checkIsPeer(m.certificate.Certificate) != nil {
		return nil, fmt.Errorf("%s is not a gateway's certificate from an authority in %s: check %s-cert and %[3]s-ca, or make one with baton certs --gateway", k.files.Cert, k.files.CA, k.port)
	}
	if k.port == Peers && !k.ofGateway && m.checkIsNode(m.certificate.Certificate) != nil {
		return nil, fmt.Errorf("%s is not a node's certificate, for server and client use, from an authority in %s: check %s-cert and %[3]s-ca", k.files.Cert, k.files.CA, k.port)
	}
	return m, nil
}

// parseAuthorities returns nil unless every certificate is whole, so that a
// file caught half written takes no authority away.
func parseAuthorities(content []byte) *x509.CertPool {
	pool, missing := x509.NewCertPool(), max(bytes.Count(content, []byte("-----BEGIN CERTIFICATE")), 1)
	for block, rest := pem.Decode(content); block != nil; block, rest = pem.Decode(rest) {
		if authority, err := x509.ParseCertificate(block.Bytes); err == nil {
			pool.AddCert(authority)
			missing--
		}
	}
	if missing > 0 {
		return nil
	}
	return pool
}

// checkIsNode accepts a chain that may both serve and dial. A client's
// certificate may only dial, so it does not open the peer port.
func (m *material) checkIsNode(chain [][]byte) error { return m.check(chain, false) }

// checkIsPeer accepts a gateway's chain too.
func (m *material) checkIsPeer(chain [][]byte) error { return m.check(chain, true) }

func isGateway(leaf *x509.Certificate) bool {
	return slices.Contains(leaf.Subject.OrganizationalUnit, gatewayUnit)
}

func (m *material) check(chain [][]byte, gatewayWillDo bool) error {
	parsed, err := x509.ParseCertificates(bytes.Join(chain, nil))
	if err != nil || len(parsed) == 0 || isGateway(parsed[0]) && !gatewayWillDo {
		return errNotNode
	}
	usages := []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	if !isGateway(parsed[0]) {
		usages = append(usages, x509.ExtKeyUsageServerAuth)
	}
	options := x509.VerifyOptions{Roots: m.authorities, Intermediates: x509.NewCertPool()}
	for _, intermediate := range parsed[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	for _, usage := range usages {
		options.KeyUsages = []x509.ExtKeyUsage{usage}
		if _, err := parsed[0].Verify(options); err != nil {
			return fmt.Errorf("%w: %w", errNotNode, err)
		}
	}
	return nil
}

var errNotNode = errors.New("the certificate is not a node's")
