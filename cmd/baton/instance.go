package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"syscall"

	"baton/cluster"
	"baton/fsm"
	"baton/server"
)

// instance is a running node and its server.
type instance struct {
	node   *cluster.Node
	server *server.Server
}

// startInstance starts a node and its server. It fills in what front has in common with config.
func startInstance(config cluster.Config, front server.Config) (*instance, error) {
	config.Table = fsm.NewTable()
	node, err := cluster.Open(config)
	if err != nil {
		return nil, explainDenial(err, config.Dir)
	}
	makePrivate(config.Dir, config.Logger)
	front.Node, front.Table, front.Logger, front.PeerAddr, front.Dir = node, config.Table, config.Logger, config.PeerAddr, config.Dir
	return &instance{node, server.Start(front)}, nil
}

// listen opens a port. flag names the option that chooses it.
func listen(addr, flag string) (net.Listener, error) {
	listener, err := net.Listen("tcp", addr)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s is already in use: stop the program that listens there, or choose another %s", addr, flag)
	case err != nil:
		return nil, fmt.Errorf("%w: check %s", err, flag)
	}
	return listener, nil
}

// untilSignalled returns a context that ends on SIGINT or SIGTERM. A second
// signal then ends the process at once.
func untilSignalled() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}
