package simulator

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"baton/cluster"
	"baton/internal/backup"
	"baton/server"
)

// commandLine is the flags of baton that the harness and the faults use.
type commandLine struct {
	config                   cluster.Config
	peers, logLevel, operand string
}

func parse(args []string) (c commandLine, err error) {
	flags := flag.NewFlagSet(args[0], flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&c.config.ID, "id", "", "")
	flags.StringVar(&c.config.Dir, "dir", "", "")
	flags.StringVar(&c.config.ClientAddr, "listen", "", "")
	flags.StringVar(&c.config.PeerAddr, "peer-listen", "", "")
	flags.StringVar(&c.config.Join, "join", "", "")
	flags.Uint64Var(&c.config.SnapshotBytes, "snapshot-bytes", cluster.DefaultSnapshotBytes, "")
	flags.StringVar(&c.peers, "peers", "", "")
	flags.StringVar(&c.peers, "nodes", "", "")
	flags.StringVar(&c.logLevel, "log-level", "info", "")
	flags.Bool("yes", false, "")
	err = flags.Parse(args[1:])
	c.operand = flags.Arg(0)
	return c, err
}

// run stands in for cmd/baton.
func (p *program) run(args []string) error {
	c, err := parse(args)
	if err != nil {
		return err
	}
	c.config.FS, c.config.Table = p.files, p.machine.simulator.table
	c.config.Dial = p.sockets.Dial
	c.config.Logger = hclog.New(&hclog.LoggerOptions{Name: c.config.ID, Level: hclog.LevelFromString(c.logLevel), Output: p.output, TimeFormat: logTime})
	for founder := range strings.FieldsFuncSeq(c.peers, func(r rune) bool { return r == ',' }) {
		id, addr, _ := strings.Cut(founder, "=")
		c.config.Founders = append(c.config.Founders, cluster.Peer{ID: id, Addr: addr})
	}
	switch args[0] {
	case "gateway":
		return p.gateway(c.config)
	case "serve":
		return p.serve(c.config)
	case "restore":
		return restore(c)
	case "recover":
		return cluster.RecoverOn(p.files, c.config.Dir, c.config.Table, func(cluster.Survivor) error { return nil })
	}
	return fmt.Errorf("the simulator has no command %s", args[0])
}

func restore(c commandLine) error {
	file, err := os.ReadFile(c.operand)
	if err != nil {
		return err
	}
	_, snapshot, err := backup.Open(bytes.NewReader(file), int64(len(file)), io.Discard)
	if err != nil {
		return err
	}
	return cluster.RestoreOn(c.config.FS, c.config.Dir, c.config.Table, snapshot)
}

func (p *program) serve(config cluster.Config) error {
	if config.Founders == nil && config.Join == "" {
		config.Founders = []cluster.Peer{{ID: config.ID, Addr: config.PeerAddr}}
	}
	config.WallClock = func() time.Time { return time.Now().Round(0).Add(p.machine.current().ClockOffset) }
	config.BeforeApply = func() { time.Sleep(p.machine.current().ApplyDelay) }
	clients, err := p.sockets.Listen(config.ClientAddr)
	if err != nil {
		return err
	}
	if config.PeerListener, err = p.sockets.Listen(config.PeerAddr); err != nil {
		return err
	}
	node, err := cluster.Open(config)
	if err != nil {
		return err
	}
	front := server.Start(server.Config{Node: node, Table: config.Table, Logger: config.Logger, Listener: clients, PeerAddr: config.PeerAddr, Dir: config.Dir})
	return p.serveUntilEnd(config, front, node.Gateway(), node.Failed(), node.Retire, node.Close)
}

// gateway takes its --nodes from Founders.
func (p *program) gateway(config cluster.Config) error {
	clients, err := p.sockets.Listen(config.ClientAddr)
	if err != nil {
		return err
	}
	own := cluster.OutpostConfig{Name: config.ID, ClientAddr: config.ClientAddr, Dial: config.Dial, Logger: config.Logger}
	for _, node := range config.Founders {
		own.Nodes = append(own.Nodes, node.Addr)
	}
	outpost := cluster.OpenOutpost(own)
	front := server.Start(server.Config{Backend: outpost, Table: config.Table, Logger: config.Logger, Listener: clients})
	return p.serveUntilEnd(config, front, outpost.Gateway(), outpost.Failed(), func() {}, func() error {
		outpost.Close()
		return nil
	})
}

func (p *program) serveUntilEnd(config cluster.Config, front *server.Server, gateway *cluster.Gateway, failed <-chan error, retire func(), stop func() error) (err error) {
	config.Logger.Info("listening", "clients", config.ClientAddr, "peers", config.PeerAddr)
	select {
	case <-p.terminated:
		config.Logger.Info("stopping")
		retire()
		front.Close()
		return stop()
	case err = <-failed:
	case <-p.exited:
	}
	go func() { // only so that a dead program's timers stop costing processor time
		<-p.exited
		go front.Close()
		for tries := 0; tries < 5 && gateway.Attached(); tries++ { // or it would busily try to say goodbye
			time.Sleep(100 * time.Millisecond)
		}
		_ = stop()
	}()
	return err
}
