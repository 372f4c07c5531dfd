package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/hashicorp/go-hclog"
	"github.com/redis/go-redis/v9"

	"baton/cluster"
	"baton/internal/ui"
	"baton/server"
)

const devNodes = 3

type devCommand struct {
	Dir    string `default:"baton-data" placeholder:"DIR" help:"Where the nodes keep their data between runs (default ${default})."`
	Port   int    `default:"6379" help:"The first node's port. The others take the next two."`
	UIPort uint16 `name:"ui-port" default:"7379" help:"The live page's port. If it is taken, the page takes any other."`
}

func (c *devCommand) Run() error {
	if c.Port < 1 || c.Port > math.MaxUint16-devNodes+1 {
		return fmt.Errorf("--port %d is out of range: choose one from 1 to %d", c.Port, math.MaxUint16-devNodes+1)
	}
	ctx, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	context.AfterFunc(untilSignalled(), func() { fail(nil) })
	// Thousands of connections are no concern of a trial, and most shells allow fewer files than the default needs.
	quiet := hclog.ExcludeByPrefix("maxclients is lowered")
	logger := hclog.New(&hclog.LoggerOptions{Level: hclog.Warn, Output: os.Stderr, Exclude: quiet.Exclude})
	instances, err := c.start(logger)
	if err != nil {
		return err
	}
	for _, running := range instances {
		go func() { fail(<-running.node.Failed()) }()
	}
	page, err := c.listenForPage()
	if err != nil {
		return err
	}
	nodes := ui.Config{Addrs: []string{net.JoinHostPort(loopback, strconv.Itoa(c.Port))}, Client: forOperator(&redis.Options{})}
	go func() { fail(servePage(ctx, page, ui.New(ctx, nodes), logger)) }()
	c.announce(ctx, instances, page.Addr())
	<-ctx.Done()
	if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	logger.SetLevel(hclog.Off) // the nodes are about to miss each other
	fmt.Printf("\nStopping. The data stays in %s.\n", c.Dir)
	return stopAll(instances)
}

func (c *devCommand) start(logger hclog.Logger) ([]*instance, error) {
	if err := c.checkDir(); err != nil {
		return nil, err
	}
	configs, clients := make([]cluster.Config, devNodes), make([]net.Listener, devNodes)
	var founders []cluster.Peer
	for i := range configs {
		id := "n" + strconv.Itoa(i)
		config := cluster.Config{ID: id, Dir: filepath.Join(c.Dir, id), SnapshotBytes: cluster.DefaultSnapshotBytes, Logger: logger.Named(id)}
		var err error
		if clients[i], err = listen(net.JoinHostPort(loopback, strconv.Itoa(c.Port+i)), "--port"); err != nil {
			return nil, err
		}
		// Any free peer port will do: Founders tells the nodes where they now are.
		if config.PeerListener, err = listen(net.JoinHostPort(loopback, "0"), "--port"); err != nil {
			return nil, err
		}
		config.ClientAddr, config.PeerAddr = clients[i].Addr().String(), config.PeerListener.Addr().String()
		configs[i], founders = config, append(founders, cluster.Peer{ID: id, Addr: config.PeerAddr})
	}
	var instances []*instance
	for i, config := range configs {
		config.Founders = founders
		running, err := startInstance(config, server.Config{Listener: clients[i], MasterName: server.DefaultMasterName})
		if err != nil {
			return nil, err
		}
		instances = append(instances, running)
	}
	return instances, nil
}

func (c *devCommand) listenForPage() (net.Listener, error) {
	if listener, err := listen(net.JoinHostPort(loopback, strconv.Itoa(int(c.UIPort))), "--ui-port"); err == nil {
		return listener, nil
	}
	return listen(net.JoinHostPort(loopback, "0"), "--ui-port")
}

// checkDir refuses a directory that holds something other than the nodes' own.
func (c *devCommand) checkDir() error {
	entries, _ := os.ReadDir(c.Dir) // the nodes report one that cannot be used
	names := map[string]bool{}
	for _, entry := range entries {
		names[entry.Name()] = true
	}
	for _, entry := range entries {
		if name := entry.Name(); !names["n0"] && name[0] != '.' && name != "lost+found" {
			return fmt.Errorf("%s is not a directory of baton dev (it holds %q): choose an empty or new --dir", c.Dir, name)
		}
	}
	return nil
}

// announce waits until all nodes serve, and says how to use them.
func (c *devCommand) announce(ctx context.Context, instances []*instance, page net.Addr) {
	for _, running := range instances {
		for ctx.Err() == nil && !running.node.Gateway().AwaitLeader() {
			fmt.Println("Waiting for the nodes to elect a leader...")
		}
	}
	status, err := instances[0].node.Status()
	if ctx.Err() != nil || err != nil {
		return
	}
	fmt.Printf("Baton is running, with its data in %s.\n\n", c.Dir)
	for _, m := range status.Members {
		fmt.Printf("  %s  %s  %s\n", m.ID, m.ClientAddr, m.Role)
	}
	fmt.Printf("\nSee the nodes and the queues at http://%s/\n", page)
	fmt.Printf("\nAny node takes any command. In two terminals, try:\n\n"+
		"  redis-cli -p %d BLPOP jobs 0\n  redis-cli -p %d RPUSH jobs hello\n\n"+
		"Move the leadership with: redis-cli -p %d FAILOVER\nStop with Ctrl-C.\n", c.Port+1, c.Port, c.Port)
}

// stopAll lets every node leave while there is still a majority to record it.
func stopAll(instances []*instance) error {
	for _, running := range instances {
		running.server.Close()
	}
	for _, running := range instances {
		running.node.Gateway().Leave()
	}
	var errs []error
	for _, running := range instances {
		errs = append(errs, running.node.Close())
	}
	return errors.Join(errs...)
}
