package blocking

import "slices"

// InGroup returns the waiters of a group, parked or not, oldest first. It looks at no others.
func (r *Registry[T]) InGroup(group uint64) []*Waiter[T] {
	return oldestFirst(slices.Clone(r.groups[group]))
}

// GroupLen returns the number of waiters in a group.
func (r *Registry[T]) GroupLen(group uint64) int { return len(r.groups[group]) }

func (r *Registry[T]) inItsGroup(w *Waiter[T]) bool {
	group := r.groups[w.Group]
	return w.slot < len(group) && group[w.slot] == w
}

func (r *Registry[T]) joinGroup(w *Waiter[T]) {
	if !r.inItsGroup(w) {
		w.slot = r.GroupLen(w.Group)
		r.groups[w.Group] = append(r.groups[w.Group], w)
	}
}

func (r *Registry[T]) leaveGroup(w *Waiter[T]) {
	if !r.inItsGroup(w) {
		return
	}
	group := r.groups[w.Group]
	last := len(group) - 1
	if last == 0 {
		delete(r.groups, w.Group)
		return
	}
	moved := group[last]
	moved.slot, group[w.slot] = w.slot, moved
	r.groups[w.Group] = slices.Delete(group, last, last+1)
}
