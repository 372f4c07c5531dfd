package capacity

import "testing"

func TestTheAdvisedLimitAllowsTheClients(t *testing.T) {
	for clients := 2; clients < 100_000; clients += 7 {
		if got := clientsWithin(FilesFor(clients)); got < clients || got > clients+1 {
			t.Fatalf("the limit advised for %d clients allows %d", clients, got)
		}
	}
}
