package harness

import "time"

// Endpoint is a place where clients connect. Unlike a Node it never changes, so
// any goroutine may use it.
type Endpoint struct {
	// Name is that of the node whose faults its clients may notice.
	Name string
	Addr string

	machine Machine
	options *Options
}

// Endpoints returns where the nodes serve clients now.
func Endpoints(nodes ...*Node) []Endpoint {
	endpoints := make([]Endpoint, len(nodes))
	for i, n := range nodes {
		endpoints[i] = n.Endpoint()
	}
	return endpoints
}

// Connect opens a raw connection, with the cluster's TLS settings and password.
func (e Endpoint) Connect() (*Conn, error) { return e.connect(Patience) }

func (e Endpoint) connect(timeout time.Duration) (*Conn, error) {
	conn, err := dialOn(e.machine, e.Addr, e.options.TLS, timeout)
	if err != nil || e.options.Password == "" {
		return conn, err
	}
	reply, err := conn.Do("AUTH", e.options.Password)
	if err == nil {
		err = reply.Err()
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}
