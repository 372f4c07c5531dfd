package check

import "baton/integration/history"

// maxRepeats is how many of a worker's jobs may come again if its connection breaks.
const maxRepeats = 2

// redelivery checks that every acknowledged job reached a BRPOP worker or is still
// in the queue, and that it came again only if it was one of the last on a
// connection that broke.
func redelivery(h *history.History) (found violations) {
	pushed := map[string]history.Outcome{}
	for _, job := range h.PoppedJobs {
		pushed[job.Name] = job.Outcome
	}
	received, keptBy := map[string]bool{}, map[string]string{}
	for _, stint := range h.Stints {
		for i, name := range stint.Jobs {
			if outcome, known := pushed[name]; !known || outcome == history.Refused {
				found.add(Redelivered, "a worker on %s got %s, which was refused or never pushed", stint.Node, name)
			}
			if received[name] = true; stint.Broken && i >= len(stint.Jobs)-maxRepeats {
				continue
			}
			if other, kept := keptBy[name]; kept {
				found.add(Redelivered, "%s came twice without a reason, on %s and on %s", name, other, stint.Node)
			}
			keptBy[name] = stint.Node
		}
	}
	for _, job := range h.PoppedJobs {
		if job.Outcome == history.Answered && !received[job.Name] {
			found.add(Redelivered, "%s was acknowledged and lost", job.Name)
		}
	}
	return found
}
