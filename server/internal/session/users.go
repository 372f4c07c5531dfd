package session

import (
	"sync"

	"baton/fsm/acl"
)

// reviews is what every connection was last reviewed against.
type reviews struct {
	mu       sync.Mutex
	enforced *acl.Users
	current  bool // whether they were current then
}

// isOpen reports whether a client needs no password.
func (env *Env) isOpen() bool {
	return env.Gateway.Shared().Users.Named(acl.DefaultName).Accepts(nil, env.Password)
}

// EnforceUsers closes the connections that have lost their right to be open.
func (r *Registry) EnforceUsers() {
	f := &r.reviews
	f.mu.Lock()
	defer f.mu.Unlock()
	current, users := r.env.Gateway.Attached(), r.env.Gateway.Shared().Users
	if users == f.enforced && current == f.current {
		return
	}
	if r.env.Password != nil && takesNodePassword(f.enforced) && !takesNodePassword(users) {
		r.env.Log.Warn("--requirepass is no longer a password of the default user: ACL SETUSER or CONFIG SET has replaced it")
	}
	f.enforced, f.current = users, current
	for _, c := range r.all() {
		c.mu.Lock()
		if c.reviewLogin(r.env.Gateway.Attached()); c.login.revoked {
			c.advance()
		}
		c.mu.Unlock()
	}
}

func takesNodePassword(users *acl.Users) bool {
	return users == nil || users.Named(acl.DefaultName).TakesNodePassword()
}
