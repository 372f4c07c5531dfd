package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/redis/go-redis/v9"

	"baton/cluster"
)

type statusCommand struct {
	connectFlags
	JSON bool `name:"json" help:"Print JSON instead of a table."`
}

func (c *statusCommand) Run() error { return c.connected(c.run) }

func (c *statusCommand) run(ctx context.Context, client *redis.Client) error {
	status, err := askStatus(ctx, client)
	switch {
	case errors.Is(err, errNoLeader):
		return cmp.Or(c.printOwnView(ctx, client), err)
	case err != nil:
		return err
	case c.JSON:
		return printJSON(status)
	}
	fmt.Printf("Cluster %s: %s leads in term %d, at entry %d.\n%s\n\n", status.ClusterID, status.Leader, status.Term, status.LastIndex, describeFormat(status))
	rows := [][]string{{"NODE", "ROLE", "STATE", "LAG", "BLOCKED", "CLIENT ADDRESS", "PEER ADDRESS"}}
	slices.SortFunc(status.Members, func(a, b cluster.Member) int { return cmp.Compare(a.ID, b.ID) })
	for _, m := range status.Members {
		rows = append(rows, []string{
			m.ID, m.Role, upOrDown(m.Attached), strconv.FormatUint(m.LagEntries, 10), strconv.Itoa(m.BlockedClients), m.ClientAddr, m.PeerAddr,
		})
	}
	if err := printTable(rows); err != nil || len(status.Gateways) == 0 {
		return err
	}
	rows = [][]string{{"GATEWAY", "STATE", "BLOCKED", "CLIENT ADDRESS"}}
	for _, g := range status.Gateways {
		rows = append(rows, []string{g.ID, upOrDown(g.Attached), strconv.Itoa(g.BlockedClients), g.ClientAddr})
	}
	fmt.Println()
	return printTable(rows)
}

func upOrDown(attached bool) string {
	if attached {
		return "up"
	}
	return "down"
}

func describeFormat(status cluster.Status) string {
	switch {
	case status.EntryFormat == 0:
		return "Entry format 1 is in force: the node that was asked runs the first release."
	case len(status.FormatHeldBy) > 0:
		return fmt.Sprintf("Entry format %d is in force. The next is held back until these are upgraded and up: %s.",
			status.EntryFormat, strings.Join(status.FormatHeldBy, ", "))
	}
	return fmt.Sprintf("Entry format %d is in force.", status.EntryFormat)
}

func askStatus(ctx context.Context, client *redis.Client) (cluster.Status, error) {
	var status cluster.Status
	text, err := client.Do(ctx, "BATON", "STATUS").Text()
	if errors.Is(err, io.EOF) { // a node drops its connections as it gives up on its leader
		text, err = client.Do(ctx, "BATON", "STATUS").Text()
	}
	if err != nil {
		return status, explainReply(client.Options().Addr, err)
	}
	return status, json.Unmarshal([]byte(text), &status)
}

// printOwnView prints what a node without a leader knows by itself.
func (c *statusCommand) printOwnView(ctx context.Context, client *redis.Client) error {
	info, err := client.Info(ctx, "raft").Result()
	if err != nil {
		return explainReply(c.Addr, err)
	}
	var rows [][]string
	fields := map[string]string{}
	for line := range strings.Lines(info) {
		if name, value, found := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "raft_"), ":"); found {
			rows, fields[name] = append(rows, []string{name, value}), value
		}
	}
	if c.JSON {
		return printJSON(map[string]any{"cluster_id": fields["cluster_id"], "leader": "", "node": fields})
	}
	fmt.Printf("There is no leader. This is what %s knows by itself:\n\n", fields["node_id"])
	return printTable(rows)
}

func printJSON(value any) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func printTable(rows [][]string) error {
	const gap = 2
	table := tabwriter.NewWriter(os.Stdout, 0, 0, gap, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = cmp.Or(row[i], "-")
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}
