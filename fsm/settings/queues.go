package settings

import (
	"fmt"
	"slices"
	"strings"

	"baton/internal/glob"
)

// The bounds of metrics-queues, which a scrape matches against the queues' names.
const (
	maxMeasuredPatterns     = 100
	maxMeasuredPatternBytes = 256
)

// MeasuredQueues is metrics-queues.
type MeasuredQueues struct {
	// Names are its words without wildcards, and Patterns the rest.
	Names, Patterns []string
}

// Matches reports whether a key matches one of the Patterns.
func (m *MeasuredQueues) Matches(key string) bool {
	return slices.ContainsFunc(m.Patterns, func(pattern string) bool { return glob.Match(pattern, key) })
}

func measuredQueues() []Setting {
	return []Setting{{
		Name: "metrics-queues", Since: 2,
		Summary: "Names and patterns, separated by spaces, of the lists, sorted sets and streams whose length and waiters are metrics.",
		set: func(v *Values, text string) (string, error) {
			words := splitPatterns(text)
			if len(words) > maxMeasuredPatterns || slices.ContainsFunc(words, func(word string) bool { return len(word) > maxMeasuredPatternBytes }) {
				return "", fmt.Errorf("there may be %d patterns of %d bytes each", maxMeasuredPatterns, maxMeasuredPatternBytes)
			}
			v.MeasuredQueues = MeasuredQueues{}
			for _, word := range words {
				if m := &v.MeasuredQueues; strings.ContainsAny(word, `*?[\`) {
					m.Patterns = append(m.Patterns, word)
				} else {
					m.Names = append(m.Names, word)
				}
			}
			return strings.Join(words, " "), nil
		},
	}}
}

func splitPatterns(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" \t\r\n", r) })
}
