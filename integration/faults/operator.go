package faults

import (
	"net"
	"os"
	"strings"
	"time"

	"baton/integration/harness"
	"baton/integration/inject"
)

// entriesBeyondSnapshot is more entries than a node keeps from before its snapshot.
const entriesBeyondSnapshot = 20

// operate runs a command that must succeed.
func (in *Injector) operate(through *harness.Node, command string) {
	in.note("%s through %s", command, through.Name)
	operator := through.Client()
	defer operator.Close()
	operator.Want(command, "OK")
}

// write adds entries to the log.
func (in *Injector) write(entries int) {
	writer := in.bystander().Client()
	defer writer.Close()
	for range entries {
		writer.Want("SET filler x", "OK")
	}
}

// failover moves the leadership, through any node. If a node is restarted
// meanwhile it may fail, but the cluster must go on serving.
func (in *Injector) failover() {
	command, through := "FAILOVER", pick(in.random, in.present())
	if in.chance(50) {
		host, port, _ := net.SplitHostPort(in.followers[0].Addr)
		command += " TO " + host + " " + port
	}
	if !in.chance(15) {
		in.operate(through, command)
		in.sleep(0, 100*time.Millisecond)
		return
	}
	in.note("%s through %s", command, through.Name)
	operator := through.Client()
	defer operator.Close()
	operator.Send(command)
	in.sleep(0, 10*time.Millisecond)
	in.restart(in.victim())
	_, _ = operator.Conn.Receive() // any outcome will do, once there is one
}

// restore replaces the cluster with one from a backup. Writes are paused first,
// so nothing may be missing from it.
func (in *Injector) restore() {
	first := in.victim()
	in.down(in.cluster.Nodes...)
	in.operate(in.bystander(), "CLIENT PAUSE 100000 WRITE")
	file := in.backUp(pick(in.random, in.present()))
	in.kill(in.cluster.Nodes...)
	first.Wipe()
	in.runAgainAfterCrash(first, first.Wipe, "restore", "--dir", first.Dir, file)
	in.refound(first)
}

func (in *Injector) backUp(n *harness.Node) (file string) {
	in.note("back up %s", n.Name)
	operator := n.Client()
	defer operator.Close()
	operator.Want("BATON BACKUP START", "OK")
	var content strings.Builder
	for size := -1; size < content.Len(); {
		size = content.Len()
		piece := operator.Do("BATON BACKUP NEXT")
		in.must(piece.Err())
		content.WriteString(piece.Text)
	}
	file = n.Dir + ".backup"
	in.must(os.WriteFile(file, []byte(content.String()), 0o600))
	return file
}

// recover makes a new cluster from the leader's directory, which holds all that was acknowledged.
func (in *Injector) recover() {
	if in.chance(40) {
		in.loseAllDirectoriesBut(in.leader)
	}
	in.kill(in.cluster.Nodes...)
	in.runAgainAfterCrash(in.leader, func() {}, "recover", "--dir", in.leader.Dir, "--yes")
	in.refound(in.leader)
}

// loseAllDirectoriesBut lets empty nodes meet the survivor, and then stops it.
// They must not found a second cluster.
func (in *Injector) loseAllDirectoriesBut(survivor *harness.Node) {
	others := in.cluster.Others(survivor)
	in.kill(others...)
	for _, n := range others {
		n.Wipe()
		in.enterBy(n, "--peers", in.cluster.Peers())
	}
	in.start(others...)
	in.sleep(0, 500*time.Millisecond)
	in.kill(survivor)
	in.sleep(200*time.Millisecond, 1500*time.Millisecond)
	for _, n := range others {
		if info, _ := n.Info("raft"); info["raft_cluster_id"] != "" {
			in.t.Fatalf("%s has entered the cluster %s, although only %s has a directory", n.Name, info["raft_cluster_id"], survivor.Name)
		}
	}
}

// refound grows a cluster around a restored or recovered directory.
func (in *Injector) refound(first *harness.Node) {
	in.absent = nil
	in.kill(in.gateways...) // they stay with the old cluster
	byPeers := in.chance(70)
	for _, n := range in.cluster.Nodes {
		switch {
		case byPeers:
			in.enterBy(n, "--peers", in.cluster.Peers())
		case n == first:
			in.enterBy(n, "--peers", "")
		default:
			in.enterBy(n, "--join", first.PeerAddr)
		}
		if n != first {
			n.Wipe()
		}
	}
	in.startInAnyOrder()
	in.awaitVoters()
}

// runAgainAfterCrash runs a command on a node's machine. The first try may be
// cut short, and is then followed by tidy.
func (in *Injector) runAgainAfterCrash(n *harness.Node, tidy func(), args ...string) {
	if in.chance(50) {
		in.inject(n, inject.Faults{CrashAtWrite: 1 + in.random.IntN(30)})
	}
	in.note("%s on %s", args[0], n.Name)
	p := n.Run(args...)
	if n.Inject(inject.Faults{}); p.Wait() < 0 {
		in.Extras["crash at a chosen write"]++
		tidy()
		p = n.Run(args...)
	}
	if p.Wait() != 0 {
		in.t.Fatalf("baton %s failed on %s: %s", args[0], n.Name, p.Output())
	}
}

func (in *Injector) must(err error) {
	in.t.Helper()
	if err != nil {
		in.t.Fatal(err)
	}
}
