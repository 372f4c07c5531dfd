package blocking

// Waiting returns how many unparked waiters wait for key.
func (r *Registry[T]) Waiting(key Key) int { return r.lengths[key] }

// Places returns the length of all keys' queues together.
func (r *Registry[T]) Places() int { return r.queues.Len() }

// KeyAt returns the key of a place from 0 to Places()-1. A key's places are adjacent.
func (r *Registry[T]) KeyAt(rank int) Key {
	p, _ := r.queues.GetAt(rank)
	return p.key
}
