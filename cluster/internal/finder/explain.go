package finder

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"syscall"

	"baton/cluster/peer"
)

// explain words a failure to reach a node. It is empty for a failed TLS
// handshake, which the dialler has explained already.
func explain(err error) string {
	var (
		refusal peer.Refusal
		network *net.OpError
		lookUp  *net.DNSError
	)
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)), errors.As(err, new(tls.RecordHeaderError)),
		errors.As(err, &network) && network.Op == "remote error":
		return ""
	case errors.As(err, &refusal):
		return explainRefusal(string(refusal))
	case errors.As(err, &lookUp):
		return "its name cannot be resolved (" + lookUp.Err + "): check --nodes"
	case errors.Is(err, syscall.ECONNREFUSED):
		return "connection refused: check --nodes, and that the node runs"
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded):
		return "it does not answer: check that --nodes has its peer address, and that a firewall lets that through"
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET):
		return "it closed the connection: check that --nodes has its peer address"
	case errors.As(err, &network):
		return network.Err.Error() // without the local port, which differs each time
	}
	return err.Error()
}

func explainRefusal(text string) string {
	switch {
	case strings.HasSuffix(text, "is still starting"): // the first release says so of any purpose that it does not know
		return "it is in no cluster yet, or runs a release without gateways"
	case strings.Contains(text, "requires TLS"):
		return "its port requires TLS: give --peer-tls-cert, --peer-tls-key and --peer-tls-ca, which baton certs --gateway makes, and its peer address"
	case strings.Contains(text, "unknown command"), strings.Contains(text, "NOAUTH"), strings.Contains(text, "HTTP/"):
		return "it is not a Baton node's peer port: check --nodes"
	}
	return text
}
