package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	// AuthorityName is the name of the authority's files.
	AuthorityName = "ca"
	// MaxDays is how long an authority lasts, and so any certificate.
	MaxDays = 7300
	// clockSlack makes a new certificate valid on a machine whose clock is behind.
	clockSlack = 24 * time.Hour
)

// Subject is whom a certificate is for.
type Subject struct {
	Name string
	// Hosts are the names and addresses of a node. A client has none.
	Hosts []string
	// Role is a node's if it is zero and there are Hosts, and else a client's.
	Role Role
}

// Role is what a certificate other than a node's or a client's is good for.
type Role int

// A gateway has two certificates, because one that may both serve and dial is a node's.
const (
	// GatewayToNodes opens the peer port for what a gateway does there.
	GatewayToNodes Role = 1 + iota
	// GatewayToClients serves clients at the Hosts.
	GatewayToClients
)

// gatewayUnit is the organisational unit that marks a client's certificate as a gateway's.
const gatewayUnit = "Baton gateway"

// FilesOf returns where Issue puts a subject's files.
func FilesOf(dir, name string) Files {
	return Files{Cert: filepath.Join(dir, name+".crt"), Key: filepath.Join(dir, name+".key"), CA: filepath.Join(dir, AuthorityName+".crt")}
}

// Issue writes a certificate and a key for each subject, signed by the authority
// in dir, which it makes if there is none. It overwrites nothing.
func Issue(dir string, subjects []Subject, days int) (newAuthority bool, err error) {
	taken := []string{AuthorityName}
	for _, s := range subjects {
		if slices.Contains(taken, s.Name) {
			return false, fmt.Errorf("the name %s is taken: give each node and client its own", s.Name)
		}
		if taken = append(taken, s.Name); exists(FilesOf(dir, s.Name)) {
			return false, fmt.Errorf("%s already has a certificate or key in %s: to renew it, remove %[1]s.crt and %[1]s.key first", s.Name, dir)
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return false, err
	}
	files := FilesOf(dir, AuthorityName)
	if newAuthority = !exists(files); newAuthority {
		template := newTemplate("Baton authority "+rand.Text()[:8], MaxDays)
		template.IsCA, template.MaxPathLenZero, template.KeyUsage = true, true, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
		if err := create(files, template, nil); err != nil {
			return false, err
		}
	}
	authority, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	if err != nil {
		return false, fmt.Errorf("cannot sign with the authority in %s (%w): it needs both ca.crt and ca.key", dir, err)
	}
	for _, s := range subjects {
		if err := create(FilesOf(dir, s.Name), s.template(days), &authority); err != nil {
			return false, err
		}
	}
	return newAuthority, nil
}

func exists(files Files) bool {
	_, certErr := os.Lstat(files.Cert)
	_, keyErr := os.Lstat(files.Key)
	return certErr == nil || keyErr == nil
}

func newTemplate(name string, days int) *x509.Certificate {
	now := time.Now()
	return &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: now.Add(-clockSlack), NotAfter: now.AddDate(0, 0, days),
		KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}
}

func (s Subject) template(days int) *x509.Certificate {
	template := newTemplate(s.Name, days)
	template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	switch {
	case s.Role == GatewayToNodes:
		template.Subject.OrganizationalUnit = []string{gatewayUnit}
	case s.Role == GatewayToClients:
		template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	case len(s.Hosts) > 0:
		template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	}
	for _, host := range s.Hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template
}

// create writes a new key and its certificate, which signs itself if signer is nil.
func create(files Files, template *x509.Certificate, signer *tls.Certificate) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	if signer == nil {
		signer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, signer.Leaf, key.Public(), signer.PrivateKey)
	if err != nil {
		return err
	}
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := writePEM(files.Key, "PRIVATE KEY", encodedKey, 0o600); err != nil {
		return err
	}
	return writePEM(files.Cert, "CERTIFICATE", certificate, 0o644)
}

func writePEM(path, kind string, content []byte, mode fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	return errors.Join(pem.Encode(f, &pem.Block{Type: kind, Bytes: content}), f.Sync(), f.Close())
}
