package sorting

import (
	"bytes"
	"cmp"
	"iter"
	"math/bits"
	"slices"

	"baton/fsm/collection"
	"baton/fsm/command"
	"baton/fsm/keyspace"
	"baton/fsm/lists"
	"baton/fsm/sets"
	"baton/fsm/settings"
	"baton/fsm/zsets"
)

// The work of passing over an element, of taking one, and of comparing two.
const (
	passNs    = 10
	elementNs = 100
	compareNs = 30
)

// source is a list, set or sorted set.
type source struct {
	kind keyspace.Kind
	size int
	// elements lends length elements from a place on.
	elements func(start, length int) iter.Seq[[]byte]
}

func readSource(tx *command.Tx, key []byte) (source, error) {
	var value keyspace.Value = lists.New()
	if it := tx.Lookup(key); it != nil {
		value = it.Value
	}
	switch v := value.(type) {
	case *lists.List:
		return source{v.Kind(), v.Len(), bySkipping(v.All())}, nil
	case *sets.Set:
		return source{v.Kind(), v.Len(), bySkipping(v.Names())}, nil
	case *zsets.SortedSet:
		return source{v.Kind(), v.Len(), v.Range}, nil
	}
	return source{}, command.ErrWrongType
}

func bySkipping(all iter.Seq[[]byte]) func(start, length int) iter.Seq[[]byte] {
	return func(start, length int) iter.Seq[[]byte] {
		return func(yield func([]byte) bool) {
			place := 0
			for element := range all {
				if place == start+length || place >= start && !yield(element) {
					return
				}
				place++
			}
		}
	}
}

func (q query) run(tx *command.Tx, args [][]byte) error {
	if err := q.parse(args); err != nil {
		return err
	}
	from, err := readSource(tx, args[1])
	if err != nil {
		return err
	}
	// A set has no order of its own to store or to show a script.
	if q.unsorted && from.kind == keyspace.Set && (q.destinationAt != 0 || tx.Nested) {
		q.unsorted, q.alpha, q.by = false, true, nil
	}
	patterns := &resolver{tx: tx}
	var elements [][]byte
	if q.unsorted {
		elements = q.takeUnsorted(tx, from)
	} else if elements, err = q.takeSorted(from, patterns); err != nil {
		return err
	}
	result, err := q.project(elements, patterns)
	if err != nil {
		return err
	}
	if q.destinationAt != 0 {
		store(tx, args[q.destinationAt], result)
	} else {
		reply(tx, result)
	}
	return nil
}

func (q *query) takeUnsorted(tx *command.Tx, from source) [][]byte {
	start, length := q.window(from.size)
	passed := start + length
	if q.descending && from.kind == keyspace.List {
		passed = from.size - start
	}
	tx.Charge(passed*passNs + length*elementNs)
	if !q.descending || from.kind == keyspace.Set {
		return slices.Collect(from.elements(start, length))
	}
	elements := slices.Collect(from.elements(from.size-start-length, length))
	slices.Reverse(elements)
	return elements
}

// weighed is an element with what it is sorted by.
type weighed struct {
	element []byte
	number  float64 // unless ALPHA
	// text decides between equal numbers. A missing one comes first.
	text  reference
	place int // in the source
}

func (q *query) weigh(element []byte, patterns *resolver) (w weighed, err error) {
	w = weighed{element: element, text: reference{element, true}}
	weight := w.text
	if q.by != nil {
		if weight, err = patterns.resolve(*q.by, element); err != nil {
			return w, err
		}
	}
	if q.alpha {
		w.text = weight
		return w, nil
	}
	digits, _, _ := bytes.Cut(weight.text, []byte{0}) // Valkey reads a weight as a C string
	if w.number, err = collection.ParseLooseFloat(digits); err != nil {
		err = command.Error("ERR One or more scores can't be converted into double")
	}
	return w, err
}

func compare(a, b weighed) int {
	switch {
	case a.number != b.number:
		return cmp.Compare(a.number, b.number)
	case a.text.found == b.text.found:
		return bytes.Compare(a.text.text, b.text.text)
	case a.text.found:
		return 1
	}
	return -1
}

func (q *query) takeSorted(from source, patterns *resolver) ([][]byte, error) {
	patterns.tx.Charge(from.size * passNs)
	all := make([]weighed, 0, from.size)
	for element := range from.elements(0, from.size) {
		w, err := q.weigh(element, patterns)
		if err != nil {
			return nil, err
		}
		patterns.tx.Charge(elementNs + bits.Len(uint(from.size))*(compareNs+len(w.text.text)/32))
		w.place = len(all)
		all = append(all, w)
	}
	direction := 1
	if q.descending {
		direction = -1
	}
	slices.SortFunc(all, func(a, b weighed) int { return cmp.Or(direction*compare(a, b), a.place-b.place) })
	start, length := q.window(from.size)
	elements := make([][]byte, length)
	for i := range elements {
		elements[i] = all[start+i].element
	}
	return elements, nil
}

// project applies the GET patterns, if any, to each element.
func (q *query) project(elements [][]byte, patterns *resolver) ([]reference, error) {
	result := make([]reference, 0, len(elements))
	for _, element := range elements {
		if len(q.gets) == 0 {
			result = append(result, reference{element, true})
		}
		for _, get := range q.gets {
			ref, err := patterns.resolve(get, element)
			if err != nil {
				return nil, err
			}
			result = append(result, ref)
		}
	}
	return result, nil
}

func store(tx *command.Tx, key []byte, result []reference) {
	list := lists.New()
	for _, ref := range result {
		tx.Charge(elementNs + len(ref.text)/2)
		list.PushRight(ref.text)
	}
	collection.Store(tx, key, list, settings.EventList, "sortstore")
}

func reply(tx *command.Tx, result []reference) {
	tx.Out.Array(len(result))
	for _, ref := range result {
		if ref.found {
			tx.Out.Bulk(ref.text)
		} else {
			tx.Out.Null()
		}
	}
}
