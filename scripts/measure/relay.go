package main

import (
	"bytes"
	"net"
	"time"
)

// relay makes a server distant. It passes on what it reads a fixed time later, and
// reads on meanwhile, so that any number of messages can be on their way at once.
type relay struct {
	lab    *lab
	to     string
	oneWay time.Duration
}

// startRelay listens until the listener that it returns is closed.
func (l *lab) startRelay(from, to string, roundTrip time.Duration) net.Listener {
	listener, err := net.Listen("tcp", from)
	l.check(err)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go relay{l, to, roundTrip / 2}.serve(conn)
		}
	}()
	return listener
}

func (r relay) serve(near net.Conn) {
	far, err := net.Dial("tcp", r.to)
	if err != nil {
		near.Close()
		return
	}
	go r.carry(near, far)
	r.carry(far, near)
}

func (r relay) carry(from, to net.Conn) {
	type parcel struct {
		data []byte
		due  time.Time
	}
	const maxParcels, maxParcelBytes = 4096, 64 << 10
	parcels := make(chan parcel, maxParcels)
	go func() {
		defer close(parcels)
		for buffer := make([]byte, maxParcelBytes); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			parcels <- parcel{due: time.Now().Add(r.oneWay), data: bytes.Clone(buffer[:n])}
		}
	}()
	defer to.Close()
	clock, err := newAlarm()
	r.lab.check(err)
	defer clock.close()
	for p := range parcels {
		r.lab.check(clock.sleep(time.Until(p.due)))
		_, _ = to.Write(p.data) // the other direction reads the failure, and closes from
	}
}
