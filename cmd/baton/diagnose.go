package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	probeTimeout = time.Second
	// maxProbeBytes is above the first line of any answer that is recognised.
	maxProbeBytes = 256
)

// wrongPort says what a port that takes no commands is for, if it can tell. It sends no password.
func wrongPort(addr string) string {
	conn, err := net.DialTimeout("tcp", addr, probeTimeout)
	if err != nil {
		return ""
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(probeTimeout)) // a failure here or below only leaves the port unrecognised
	_, _ = io.WriteString(conn, "PING\r\n")
	switch line, _ := bufio.NewReader(io.LimitReader(conn, maxProbeBytes)).ReadString('\n'); {
	case strings.Contains(line, "peer port"):
		return "a node's peer port, which is only for other nodes"
	case strings.HasPrefix(line, "HTTP/"):
		return "an HTTP port, such as that of the metrics or the page"
	}
	return ""
}

// explainNoLeader corrects the advice for a node that has never had a cluster: there is nothing to recover.
func explainNoLeader(ctx context.Context, client *redis.Client, err error) error {
	if info, _ := client.Info(ctx, "raft").Result(); !strings.Contains(info, "raft_cluster_id:\r\n") {
		return err
	}
	return fmt.Errorf("%s has %w, because it is not in a cluster yet. A new cluster forms once all of its --peers have started "+
		"and can reach each other. The node's log says what it is waiting for", client.Options().Addr, errNoLeader)
}
