package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/alecthomas/kong"
	"github.com/hashicorp/go-hclog"

	"baton/cluster"
	"baton/cluster/store"
	"baton/fsm/settings"
	"baton/internal/certs"
	"baton/internal/config"
	"baton/server"
)

const (
	minElectionTimeout = 100 * time.Millisecond
	maxElectionTimeout = 10 * time.Second
	// electionsInAHold is how many election timeouts a failover can take.
	electionsInAHold = 4
)

// serveCommand is the flags of serve. Each can also come from a variable or the config file.
type serveCommand struct {
	Config          string        `placeholder:"FILE" help:"Read flags from lines of flag-name = value. A variable such as BATON_PEER_LISTEN beats the file, and a flag beats both."`
	ID              string        `default:"n0" help:"This node's name in the cluster."`
	Dir             string        `required:"" placeholder:"DIR" help:"The data directory. It is created if it is missing."`
	Listen          string        `default:"127.0.0.1:6379" placeholder:"HOST:PORT" help:"Where to listen for clients (default ${default})."`
	PeerListen      string        `placeholder:"HOST:PORT" help:"Where to listen for other nodes (default: 127.0.0.1, at this node's port in --peers or else at the client port plus 10000)."`
	Peers           string        `placeholder:"ID=HOST:PORT,..." help:"The peer addresses of the members, this node included. Nodes with empty directories found a cluster of them, or join the one that they form. Without it a new node is a cluster of one."`
	Join            string        `placeholder:"HOST:PORT" help:"Join the cluster of the node at this peer or client address, instead of founding one."`
	Advertise       string        `placeholder:"HOST:PORT" help:"Where clients reach this node, if not at --listen."`
	PeerAdvertise   string        `placeholder:"HOST:PORT" help:"Where other nodes reach this node, if not at its address in --peers or at --peer-listen."`
	SnapshotBytes   string        `default:"64mb" placeholder:"SIZE" help:"Take a snapshot when the log is larger than this and than the last snapshot (default ${default}). While more than 32 MB are written a second, wait for up to eight times this more."`
	LogStore        *store.Kind   `enum:"boltdb,wal" placeholder:"STORE" help:"Where a new data directory keeps Raft's log: boltdb (the default) or wal. A directory remembers its store."`
	ElectionTimeout time.Duration `default:"250ms" placeholder:"TIME" help:"The silence after which a node takes the leader for dead, from 100ms to 10s (default ${default}). Raise it for distant or overloaded machines."`
	HoldTimeout     time.Duration `placeholder:"TIME" help:"How long commands wait for a leader before their connections are closed (default: ten election timeouts, and at least 2.5s)."`
	LogLevel        string        `default:"info" enum:"debug,info,warn,error" help:"debug, info, warn or error. debug includes Raft's own log."`
	LogFormat       string        `default:"text" enum:"text,json" help:"text or json."`

	Unix       unixFlags       `embed:"" group:"Unix socket"`
	Security   securityFlags   `embed:"" group:"Security"`
	Sentinel   sentinelFlags   `embed:"" group:"Sentinel"`
	Monitoring monitoringFlags `embed:"" group:"Monitoring"`
	// Settings is from newSettingFlags.
	Settings any `embed:"" group:"Settings"`

	origins config.Origins
	spin    func(on bool)
}

// BeforeResolve is called by the parser once it has read the command line.
func (c *serveCommand) BeforeResolve(ctx *kong.Context) (err error) {
	c.origins, err = config.Load(ctx)
	return err
}

func (c *serveCommand) Run() error {
	if hasTwoCores() {
		c.spin = newSpinner()
	}
	go governThreads(nodeWakeEvery)
	stopping := untilSignalled()
	logger := newLogger(c.ID, c.LogLevel, c.LogFormat)
	metrics, err := c.Monitoring.listen()
	if err != nil {
		return c.origins.Explain(err)
	}
	running, err := c.start(logger)
	if err != nil {
		return c.origins.Explain(err)
	}
	if metrics != nil {
		go c.Monitoring.serve(metrics, collector{running}, running.node.Ready, logger)
	}
	select {
	case err := <-running.node.Failed():
		return restartToHeal(err, logger)
	case <-stopping.Done():
	}
	logger.Info("stopping")
	running.node.Retire()
	running.server.Close()
	return running.node.Close()
}

func (c *serveCommand) start(logger hclog.Logger) (*instance, error) {
	config, err := c.clusterConfig()
	if err != nil {
		return nil, err
	}
	secured, err := c.Security.load(certs.Load, logger)
	if err != nil {
		return nil, err
	}
	if secured.peers != nil {
		config.Dial = secured.peers.Dial
	}
	clients, err := c.Security.listen(withLoopback(c.Listen), "--listen", secured.clients)
	if err != nil {
		return nil, err
	}
	peerListen := cmp.Or(withLoopback(c.PeerListen), defaultPeerListen(config.PeerAddr, clients.Addr()))
	if config.PeerListener, err = c.Security.listen(peerListen, "--peer-listen", secured.peers); err != nil {
		return nil, err
	}
	config.PeerAddr = cmp.Or(config.PeerAddr, reachable(config.PeerListener.Addr(), ""))
	config.ClientAddr = cmp.Or(c.Advertise, reachable(clients.Addr(), config.PeerAddr))
	if config.Founders == nil && c.Join == "" {
		config.Founders = []cluster.Peer{{ID: c.ID, Addr: config.PeerAddr}}
	}
	config.Logger = logger
	memoryLimitBytes := limitHeap()
	warnIfUnreachable(config, logger)
	front := server.Config{Listener: clients, Password: secured.password}
	err = c.Sentinel.apply(&config, &front, func(addr, flag string) (net.Listener, error) { return c.Security.listen(addr, flag, secured.clients) })
	if err != nil {
		return nil, err
	}
	if front.UnixListener, err = c.Unix.listen(); err != nil {
		return nil, err
	}
	running, err := startInstance(config, front)
	if err == nil {
		logger.Info("listening", "clients", clients.Addr().String(), "peers", config.PeerListener.Addr().String(), "dir", c.Dir)
		go reviewSettings(running.node.Gateway(), config.FirstSettings, memoryLimitBytes, logger)
	}
	return running, err
}

// clusterConfig checks the flags, and returns what they say before any port is open.
func (c *serveCommand) clusterConfig() (cluster.Config, error) {
	config := cluster.Config{ID: c.ID, Dir: c.Dir, Join: c.Join, PeerAddr: c.PeerAdvertise, Spin: c.spin}
	if c.LogStore != nil {
		config.LogStore = *c.LogStore
	}
	if err := checkTimeouts(c.ElectionTimeout, c.HoldTimeout); err != nil {
		return config, err
	}
	config.ElectionTimeout, config.HoldTimeout = c.ElectionTimeout, c.HoldTimeout
	snapshotBytes, err := settings.ParseSize(c.SnapshotBytes)
	if err != nil || snapshotBytes == 0 {
		return config, fmt.Errorf("--snapshot-bytes %q is not a size: write it like 64mb", c.SnapshotBytes)
	}
	config.SnapshotBytes = uint64(snapshotBytes)
	if config.FirstSettings, err = firstSettings(c.Settings); err != nil {
		return config, err
	}
	err = cmp.Or(checkID(c.ID, "--id"), checkAddr(c.Join, "--join"), checkAddr(c.Advertise, "--advertise"), checkAddr(c.PeerAdvertise, "--peer-advertise"))
	if err != nil || c.Peers == "" {
		return config, err
	}
	if c.Join != "" {
		return config, errors.New("--peers founds a cluster and --join enters one: give only one of them")
	}
	if config.Founders, err = parsePeers(c.Peers); err != nil {
		return config, err
	}
	for _, founder := range config.Founders {
		if founder.ID == c.ID {
			config.PeerAddr = cmp.Or(config.PeerAddr, founder.Addr)
			return config, nil
		}
	}
	return config, fmt.Errorf("--id %s is missing from --peers: add %s=HOST:PORT to it, or use --join to enter a running cluster", c.ID, c.ID)
}

func checkTimeouts(election, hold time.Duration) error {
	if election < minElectionTimeout || election > maxElectionTimeout {
		return fmt.Errorf("--election-timeout %v is out of range: choose from %v to %v", election, minElectionTimeout, maxElectionTimeout)
	}
	if least := electionsInAHold * election; hold != 0 && hold < least {
		return fmt.Errorf("--hold-timeout %v would not outlast an election: choose at least %v", hold, least)
	}
	return nil
}

func newLogger(name, level, format string) hclog.Logger {
	return hclog.New(&hclog.LoggerOptions{Name: name, Level: hclog.LevelFromString(level), JSONFormat: format == "json", Output: os.Stderr})
}
