package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"baton/fsm"
)

// A connection opens with the line
//
//	BATON.PEER <version> <cluster> <from> <to> <purpose> [<card>...]
//
// which is answered by "+OK [<card>...]", or by "-" and the reason for refusing
// it. A card is what a member knows of its cluster's members. A node that is in
// no cluster has none, and nor has one of the first release. A card is answered
// with a card only within a cluster.
const (
	// Greeting is the first word of that line.
	Greeting = "BATON.PEER"
	// Redirect starts the answer of a client port, and is followed by the node's peer address.
	Redirect = "PEERADDR "
	version  = "1"
	accepted = "+OK"
	// unknown stands for a cluster or a node that the dialler does not know yet.
	unknown = "-"
	// greetingWords is how many words come before the card.
	greetingWords = 6

	dialTimeout = time.Second
)

// Party is the process at the other end of a connection within a cluster.
type Party struct {
	ID string
	// Badge is the first word of its card, which describes itself, or empty if it showed no card.
	Badge   string
	Purpose Purpose
	// Dialler says that it opened the connection.
	Dialler bool
}

// Members knows which processes are the cluster's members. Its methods must not wait.
type Members interface {
	// Card returns this node's card.
	Card() []string
	// Learn takes in another member's card, and reports whether it held any news.
	Learn(card []string) bool
	// Check returns why this node must not speak with a party, if it must not.
	Check(Party) error
	// Elsewhere returns more addresses at which a member may be.
	Elsewhere(id string) []string
	// Reached reports that a party was dialled at an address, and passed Check.
	Reached(p Party, addr string, calledAt time.Time)
}

func (n *Network) serve(c *Conn) {
	defer n.Release(c)
	line, err := c.reader.ReadSlice('\n')
	if err != nil {
		n.options.Logger.Debug("a peer connection failed before its greeting", "from", c.net.RemoteAddr(), "error", err)
		return
	}
	words := strings.Fields(string(line))
	serve, err := n.admit(c, words)
	answer := []string{accepted}
	if err == nil && n.options.Members != nil && words[2] == n.options.ClusterID() && !fsm.IsGateway(c.From) {
		card := words[greetingWords:]
		err = n.recognise(c, Party{ID: c.From, Badge: badge(card), Purpose: Purpose(words[5]), Dialler: true}, card)
		if len(card) > 0 { // even one that is turned away gets this node's card, from which it learns why
			answer = append(answer, n.options.Members.Card()...)
		}
	}
	if err != nil && len(answer) == 1 {
		_, _ = fmt.Fprintf(c, "-ERR %v\r\n", err)
	} else if _, unsent := fmt.Fprintf(c, "%s\r\n", strings.Join(answer, " ")); err == nil && unsent == nil {
		serve(c)
	}
}

func (n *Network) admit(c *Conn, words []string) (func(*Conn), error) {
	if len(words) < greetingWords || words[0] != Greeting {
		return nil, errors.New("this is a Baton node's peer port: connect clients to its --listen address")
	}
	self, own := n.options.NodeID, n.options.ClusterID()
	cluster, to, purpose := words[2], words[4], Purpose(words[5])
	c.From = words[3]
	if err := c.checkRole(purpose); err != nil {
		return nil, err
	}
	n.mu.Lock()
	serve := n.handlers[purpose]
	n.mu.Unlock()
	if purpose == Raft && to == self && cluster != own {
		n.options.Claimed(cluster)
	}
	switch {
	case words[1] != version:
		return nil, fmt.Errorf("node %s speaks peer protocol %s, not %q: upgrade the older node", self, version, words[1])
	case to != self && to != unknown:
		return nil, fmt.Errorf("this is node %s, not %q: check --peers", self, to)
	case serve == nil || purpose != Meet && own == "":
		return nil, fmt.Errorf("node %s is still starting", self)
	case purpose != Meet && purpose != Guide && cluster != own:
		return nil, fmt.Errorf("node %s belongs to another cluster (%s, not %q): check --peers and --dir", self, own, cluster)
	}
	return serve, nil
}

// checkRole keeps gateways and members apart, before either can tell the node anything.
func (c *Conn) checkRole(purpose Purpose) error {
	certified, _ := c.net.(interface{ IsGateway() bool })
	switch named := fsm.IsGateway(c.From); {
	case (named || certified != nil && certified.IsGateway()) && !purpose.isForGateways():
		return errors.New("a gateway cannot act as a member: a node needs a node's certificate")
	case !named && purpose.isForGateways():
		return fmt.Errorf("%q is not the name of a gateway", c.From)
	}
	return nil
}

func badge(card []string) string {
	if len(card) == 0 {
		return ""
	}
	return card[0]
}

// recognise learns from a card and checks its bearer. From then on Recheck watches the connection.
func (n *Network) recognise(c *Conn, party Party, card []string) error {
	if n.options.Members.Learn(card) {
		n.Recheck()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	err := n.options.Members.Check(party)
	if err == nil {
		n.open[c] = party
	}
	return err
}

// Recheck closes the connections with parties that no longer pass Members.Check.
func (n *Network) Recheck() {
	var barred []*Conn
	n.mu.Lock()
	for c, party := range n.open {
		if party.ID != "" && n.options.Members.Check(party) != nil {
			barred = append(barred, c)
		}
	}
	n.mu.Unlock()
	for _, c := range barred {
		c.Close()
	}
}

// Dial opens a connection, which the caller must Release. If the node may be at
// several addresses, all are tried at once, and a failure is that of the first.
func (n *Network) Dial(ctx context.Context, to Address, purpose Purpose) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	to.Addr = n.options.Locate(to)
	var others []string
	if n.options.Members != nil {
		others = slices.DeleteFunc(n.options.Members.Elsewhere(to.ID), func(addr string) bool { return addr == to.Addr })
	}
	if len(others) == 0 {
		return n.dialAt(ctx, to, purpose, false)
	}
	var (
		dialling sync.WaitGroup
		winner   atomic.Pointer[Conn]
		failure  error
	)
	for i, addr := range append([]string{to.Addr}, others...) {
		dialling.Go(func() {
			switch c, err := n.dialAt(ctx, Address{ID: to.ID, Addr: addr}, purpose, i > 0); {
			case err != nil && i == 0:
				failure = err
			case err != nil:
			case winner.CompareAndSwap(nil, c):
				cancel()
			default:
				n.Release(c)
			}
		})
	}
	dialling.Wait()
	if c := winner.Load(); c != nil {
		return c, nil
	}
	return nil, failure
}

// dialAt dials one address. At a guessed one, only a card shows that the right process answers.
func (n *Network) dialAt(ctx context.Context, to Address, purpose Purpose, guessed bool) (*Conn, error) {
	calledAt := time.Now()
	c, answer, err := n.greet(ctx, to.Addr, to.ID, purpose)
	if addr, redirected := strings.CutPrefix(answer, "-"+Redirect); redirected {
		c, answer, err = n.greet(ctx, addr, to.ID, purpose)
	}
	if c == nil {
		return nil, cmp.Or(err, error(Refusal(fmt.Sprintf("%s refused: %.200s", to.Addr, strings.TrimPrefix(answer, "-ERR ")))))
	}
	switch card := strings.Fields(answer)[1:]; {
	case len(card) == 0 && guessed:
		err = Refusal("the node at " + to.Addr + " shows no card")
	case n.options.Members == nil || len(card) == 0 && purpose == Meet: // it may be in no cluster
	case to.ID == "":
		n.options.Members.Learn(card)
	default:
		party := Party{ID: to.ID, Badge: badge(card), Purpose: purpose}
		if err = n.recognise(c, party, card); err == nil {
			n.options.Members.Reached(party, to.Addr, calledAt)
		}
	}
	if err != nil {
		n.Release(c)
		return nil, err
	}
	return c, nil
}

// greet returns the answer to a greeting, and the connection unless that refuses it.
func (n *Network) greet(ctx context.Context, addr, to string, purpose Purpose) (*Conn, string, error) {
	raw, err := n.options.Dial(ctx, addr)
	if err != nil {
		return nil, "", err
	}
	c := n.track(raw)
	keep := context.AfterFunc(ctx, c.Close)
	cluster := n.options.ClusterID()
	words := []string{Greeting, version, cmp.Or(cluster, unknown), n.options.NodeID, cmp.Or(to, unknown), string(purpose)}
	if cluster != "" && n.options.Members != nil {
		words = append(words, n.options.Members.Card()...)
	}
	var line []byte
	if _, err = fmt.Fprintf(c, "%s\r\n", strings.Join(words, " ")); err == nil {
		line, err = c.reader.ReadSlice('\n')
	}
	if !keep() {
		err = ctx.Err()
	}
	answer := strings.TrimSpace(string(line))
	if first, _, _ := strings.Cut(answer, " "); err != nil || first != accepted {
		n.Release(c)
		return nil, answer, err
	}
	return c, answer, nil
}
