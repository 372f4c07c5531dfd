package session

import (
	"baton/internal/resp"
	"baton/server/internal/observe"
)

func (c *Conn) startMonitor(out *resp.Writer, _ [][]byte) error {
	if c.monitor == nil {
		c.monitor = c.env.Monitors.Start()
		go c.runMonitor(c.monitor)
	}
	out.OK()
	return nil
}

func (c *Conn) runMonitor(m *observe.Monitor) {
	defer c.env.Monitors.Stop(m)
	for {
		select {
		case <-c.done:
			return
		case <-m.Ready():
			if !c.sendBacklog(m) {
				return
			}
		}
	}
}

// sendBacklog reports false if the connection has stopped monitoring, as after RESET.
func (c *Conn) sendBacklog(m *observe.Monitor) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.monitor != m || c.activity >= closing {
		return false
	}
	lines, err := m.Take()
	if c.send(lines); err != nil {
		c.fail(err)
	}
	c.flush()
	return true
}
