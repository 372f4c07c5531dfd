package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/alecthomas/kong"
	"github.com/hashicorp/go-hclog"
	"github.com/prometheus/client_golang/prometheus"

	"baton/cluster"
	"baton/fsm"
	"baton/internal/certs"
	"baton/internal/config"
	"baton/internal/version"
	"baton/server"
)

// gatewayCommand is the flags of gateway. Each can also come from a variable or the config file.
type gatewayCommand struct {
	Config          string        `placeholder:"FILE" help:"Read flags from lines of flag-name = value. A variable such as BATON_NODES beats the file, and a flag beats both."`
	Nodes           string        `required:"" placeholder:"HOST:PORT,..." help:"The peer addresses of some nodes, or a DNS name for them. One that answers is enough. A --peers list will do."`
	Listen          string        `default:"127.0.0.1:6379" placeholder:"HOST:PORT" help:"Where to listen for clients (default ${default}). A path means only a Unix socket."`
	ID              string        `placeholder:"NAME" help:"What baton status calls this gateway (default: the machine's name). It need not be unique."`
	ClusterID       string        `name:"cluster-id" placeholder:"ID" help:"Serve only this cluster, as baton status names it (default: the first that answers)."`
	HoldTimeout     time.Duration `placeholder:"TIME" help:"How long commands wait for a leader before their connections are closed (default: ten election timeouts, and at least 2.5s)."`
	ElectionTimeout time.Duration `default:"250ms" placeholder:"TIME" help:"The nodes' --election-timeout (default ${default})."`
	SentinelName    string        `default:"baton" placeholder:"NAME" help:"The nodes' --sentinel-name (default ${default})."`
	LogLevel        string        `default:"info" enum:"debug,info,warn,error" help:"debug, info, warn or error."`
	LogFormat       string        `default:"text" enum:"text,json" help:"text or json."`

	Unix       unixFlags       `embed:"" group:"Unix socket"`
	Security   securityFlags   `embed:"" group:"Security"`
	Monitoring monitoringFlags `embed:"" group:"Monitoring"`

	origins config.Origins
}

// BeforeResolve is called by the parser once it has read the command line.
func (c *gatewayCommand) BeforeResolve(ctx *kong.Context) (err error) {
	c.origins, err = config.Load(ctx)
	return err
}

func (c *gatewayCommand) Run() error {
	go governThreads(gatewayWakeEvery)
	limitHeap()
	stopping := untilSignalled()
	if c.ID == "" {
		if c.ID, _ = os.Hostname(); !validID.MatchString(c.ID) {
			c.ID = "gateway"
		}
	}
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
		go c.Monitoring.serve(metrics, running, running.outpost.Ready, logger)
	}
	select {
	case err := <-running.outpost.Failed():
		return c.origins.Explain(err)
	case <-stopping.Done():
	}
	logger.Info("stopping")
	running.server.Close()
	running.outpost.Close()
	return nil
}

func (c *gatewayCommand) start(logger hclog.Logger) (*runningGateway, error) {
	nodes, err := parseNodes(c.Nodes)
	if err = cmp.Or(err, checkID(c.ID, "--id"), checkTimeouts(c.ElectionTimeout, c.HoldTimeout)); err != nil {
		return nil, err
	}
	if c.ClusterID != "" && !validID.MatchString(c.ClusterID) {
		return nil, fmt.Errorf("--cluster-id %q is not a cluster's id: baton status shows it", c.ClusterID)
	}
	secured, err := c.Security.load(certs.LoadForGateway, logger)
	if err != nil {
		return nil, err
	}
	front := server.Config{Table: fsm.NewTable(), Logger: logger, MasterName: c.SentinelName, Password: secured.password}
	if err := c.listen(&front, secured.clients); err != nil {
		return nil, err
	}
	config := cluster.OutpostConfig{
		Name: c.ID, ClientAddr: front.Listener.Addr().String(), Nodes: nodes, ClusterID: c.ClusterID,
		ElectionTimeout: c.ElectionTimeout, HoldTimeout: c.HoldTimeout, Logger: logger,
	}
	if secured.peers != nil {
		config.Dial = secured.peers.Dial
	}
	logger.Info("listening", "clients", config.ClientAddr, "nodes", strings.Join(nodes, ","))
	outpost := cluster.OpenOutpost(config)
	front.Backend = outpost
	return &runningGateway{outpost, server.Start(front)}, nil
}

func (c *gatewayCommand) listen(front *server.Config, keeper *certs.Keeper) (err error) {
	path := unixPath(c.Listen)
	switch {
	case path != "" && c.Unix.Unixsocket != "":
		return errors.New("--listen and --unixsocket both name a socket: keep one of them")
	case path != "":
		c.Unix.Unixsocket = path
		front.Listener, err = c.Unix.listen()
		return err
	}
	if front.Listener, err = c.Security.listen(withLoopback(c.Listen), "--listen", keeper); err == nil {
		front.UnixListener, err = c.Unix.listen()
	}
	return err
}

// parseNodes reads addresses, each perhaps with its node's id as in --peers.
func parseNodes(list string) (addrs []string, err error) {
	for _, item := range strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(", \t\r\n", r) }) {
		addr := item[strings.IndexByte(item, '=')+1:]
		if _, _, err := net.SplitHostPort(addr); err != nil && validHost.MatchString(addr) && withLoopback(addr) == addr {
			return nil, fmt.Errorf("%q in --nodes has no port: add the nodes' peer port, as in %s:16379", addr, addr)
		}
		if err := checkAddr(cmp.Or(withLoopback(addr), item), "--nodes"); err != nil {
			return nil, err
		}
		addrs = append(addrs, withLoopback(addr))
	}
	if addrs == nil {
		return nil, errors.New("--nodes is empty: give the peer address of a node, as HOST:PORT")
	}
	return addrs, nil
}

// runningGateway is also the collector of its own metrics.
type runningGateway struct {
	outpost *cluster.Outpost
	server  *server.Server
}

func (*runningGateway) Describe(chan<- *prometheus.Desc) {}

func (g *runningGateway) Collect(out chan<- prometheus.Metric) {
	s, report := scrape(out), g.outpost.Report()
	s.gauge("build_info", "Always 1.", 1, "version", version.Baton, "node", report.NodeID)
	s.clients(g.server.Metrics())
	s.attachment(report)
}
