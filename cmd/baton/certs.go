package main

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"

	"baton/internal/certs"
)

type certsCommand struct {
	Nodes   []string `arg:"" optional:"" sep:"none" name:"node" help:"ID=HOST[,HOST...]: a node and the names or addresses at which it is reached. A --peers list will do."`
	Client  []string `placeholder:"NAME" help:"Also make a certificate for this client. It does not open the peer port."`
	Gateway []string `sep:"none" placeholder:"NAME[=HOST,...]" help:"Also make the certificates of a gateway, which cannot act as a node. Many gateways may share them."`
	Dir     string   `default:"baton-certs" placeholder:"DIR" help:"Where to put the files. An authority that is already there signs the new ones (default ${default})."`
	Days    int      `default:"825" help:"How long the certificates last."`
}

var validHost = regexp.MustCompile(`^(\*\.)?[A-Za-z0-9_][A-Za-z0-9._-]{0,252}$`)

func (c *certsCommand) Run() error {
	if c.Days < 1 || c.Days > certs.MaxDays {
		return fmt.Errorf("--days %d is out of range: choose from 1 to %d", c.Days, certs.MaxDays)
	}
	subjects, err := c.subjects()
	if err != nil {
		return err
	}
	newAuthority, err := certs.Issue(c.Dir, subjects, c.Days)
	if err != nil {
		return err
	}
	if newAuthority {
		authority := certs.FilesOf(c.Dir, certs.AuthorityName)
		fmt.Printf("Made the authority %s. Keep %s off the nodes: only baton certs needs it.\n", authority.Cert, authority.Key)
	}
	for _, s := range subjects {
		switch f := certs.FilesOf(c.Dir, s.Name); {
		case s.Role == certs.GatewayToNodes:
			fmt.Printf("\nGateway %s:\n  --peer-tls-cert %s --peer-tls-key %s --peer-tls-ca %s\n", s.Name, f.Cert, f.Key, f.CA)
		case s.Role == certs.GatewayToClients:
			fmt.Printf("  --tls-cert %s --tls-key %s, if clients use TLS at %s\n", f.Cert, f.Key, strings.Join(s.Hosts, ", "))
		case s.Hosts == nil:
			fmt.Printf("\nClient %s:\n  redis-cli --tls --cacert %s --cert %s --key %s\n", s.Name, f.CA, f.Cert, f.Key)
		default:
			fmt.Printf("\nNode %s, at %s:\n  --tls-cert %s --tls-key %s\n  --peer-tls-cert %[3]s --peer-tls-key %[4]s --peer-tls-ca %s\n",
				s.Name, strings.Join(s.Hosts, ", "), f.Cert, f.Key, f.CA)
		}
	}
	return nil
}

func (c *certsCommand) subjects() (subjects []certs.Subject, err error) {
	for _, arg := range c.Nodes {
		nodes, err := parseNodeHosts(arg)
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, nodes...)
	}
	for _, name := range c.Client {
		if !validID.MatchString(name) {
			return nil, fmt.Errorf("--client %q cannot name a file: use up to 63 letters, digits, dots, dashes and underscores", name)
		}
		subjects = append(subjects, certs.Subject{Name: name})
	}
	for _, arg := range c.Gateway {
		if !strings.Contains(arg, "=") {
			arg += "=" + loopback
		}
		gateways, err := parseNodeHosts(arg)
		if err != nil {
			return nil, err
		}
		for _, g := range gateways {
			subjects = append(subjects, certs.Subject{Name: g.Name, Role: certs.GatewayToNodes},
				certs.Subject{Name: g.Name + "-server", Hosts: g.Hosts, Role: certs.GatewayToClients})
		}
	}
	if subjects == nil {
		return nil, errors.New("name the nodes, as in: baton certs n0=10.0.0.1 n1=10.0.0.2 n2=10.0.0.3")
	}
	return subjects, nil
}

// parseNodeHosts reads a list in which ID=HOST starts a node and HOST adds to the last one.
func parseNodeHosts(list string) (nodes []certs.Subject, err error) {
	for host := range strings.SplitSeq(list, ",") {
		if id, first, starts := strings.Cut(host, "="); starts {
			if id = strings.TrimSpace(id); !validID.MatchString(id) {
				return nil, checkID(id, list)
			}
			// An operator on the node's own machine can always reach it.
			nodes, host = append(nodes, certs.Subject{Name: id, Hosts: []string{"localhost", loopback}}), first
		}
		host = strings.TrimSpace(host)
		if withoutPort, _, err := net.SplitHostPort(host); err == nil {
			host = withoutPort
		}
		if nodes == nil || net.ParseIP(host) == nil && !validHost.MatchString(host) {
			return nil, fmt.Errorf("%q is not a node and its hosts: write it as ID=HOST[,HOST...]", list)
		}
		if last := &nodes[len(nodes)-1]; !slices.Contains(last.Hosts, host) {
			last.Hosts = append(last.Hosts, host)
		}
	}
	return nodes, nil
}
