package store

// turn is a mutex that may be held while the disk works. Virtual time stands
// still while a goroutine waits for a sync.Mutex, but not for a channel.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) Lock() { t <- struct{}{} }

func (t turn) Unlock() { <-t }
