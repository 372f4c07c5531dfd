package faults

import (
	"fmt"
	"slices"
	"strings"
)

// kind is one sort of fault. Its weight is how often it is in the deck.
type kind struct {
	name   string
	weight int
	strike func(*Injector)
}

// gatewayKind is drawn only after AddGateway.
const gatewayKind = "gateway"

// everywhere is the kinds that real processes can be given.
var everywhere = []kind{
	{"kill-one", 3, (*Injector).killOne},
	{"kill-majority", 1, (*Injector).killMajority},
	{"kill-all", 1, (*Injector).killAll},
	{"stop", 1, (*Injector).stop},
	{"freeze", 3, (*Injector).freeze},
	{"isolate", 2, (*Injector).isolate},
	{"split-all", 1, (*Injector).splitAll},
	{"cut-one-link", 1, (*Injector).cutOneLink},
	{"one-way-partition", 2, (*Injector).oneWay},
	{"flapping-partition", 1, (*Injector).flap},
	{"slow-links", 1, (*Injector).slowLinks},
	{"reset-connections", 2, (*Injector).resetConnections},
	{"false-evidence", 2, (*Injector).falseEvidence},
	{"failover", 3, (*Injector).failover},
	{"replace-member", 1, (*Injector).replaceMember},
	{"empty-directory", 1, (*Injector).emptyDirectory},
	{"lose-unsynced-writes", 2, (*Injector).loseUnsyncedWrites},
	{"disk-error", 1, (*Injector).diskError},
	{"hung-disk", 1, (*Injector).hungDisk},
	{"clock-jump", 1, (*Injector).clockJump},
	{gatewayKind, 3, (*Injector).disturbGateway},
	{"damage", 3, (*Injector).damage},
}

// simulatedOnly is the kinds that need a simulated machine, or take too long on a real one.
var simulatedOnly = []kind{
	{"crash-between-writes", 3, (*Injector).crashBetweenWrites},
	{"storm", 4, (*Injector).storm},
	{"replaced-node-returns", 1, (*Injector).replacedNodeReturns},
	{"missed-change-of-members", 1, (*Injector).missedChangeOfMembers},
	{"move", 1, (*Injector).move},
	{"drop-large-messages", 1, (*Injector).dropLargeMessages},
	{"slow-apply", 1, (*Injector).slowApply},
	{"restore", 1, (*Injector).restore},
	{"recover", 1, (*Injector).recover},
}

// kindNames names the faults for a simulated cluster, or for one of real processes.
func kindNames(simulated bool) (names []string) {
	kinds := everywhere
	if simulated {
		kinds = slices.Concat(kinds, simulatedOnly)
	}
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

// Choose returns the kinds of fault in only, or all if that is empty, less those
// in but. Both are names separated by commas.
func Choose(simulated bool, only, but string) ([]string, error) {
	split := func(list string) []string {
		return strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == ',' || r == ' ' })
	}
	chosen := kindNames(simulated)
	if unknown := without(split(only+","+but), chosen...); len(unknown) > 0 {
		return nil, fmt.Errorf("there is no fault %q: choose from %s", unknown[0], strings.Join(chosen, ", "))
	}
	if len(split(only)) > 0 {
		chosen = split(only)
	}
	if chosen = without(chosen, split(but)...); len(chosen) == 0 {
		return nil, fmt.Errorf("without %s, no kind of fault is left", but)
	}
	return chosen, nil
}

// draw deals from a shuffled deck, so that a short run meets most kinds.
func (in *Injector) draw() kind {
	if len(in.deck) == 0 {
		for _, k := range slices.Concat(everywhere, simulatedOnly) {
			if slices.Contains(in.Kinds, k.name) && (k.name != gatewayKind || len(in.gateways) > 0) {
				in.deck = append(in.deck, slices.Repeat([]kind{k}, k.weight)...)
			}
		}
		shuffle(in.random, in.deck)
	}
	k := in.deck[0]
	in.deck = in.deck[1:]
	return k
}
