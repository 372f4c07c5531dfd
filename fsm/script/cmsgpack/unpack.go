package cmsgpack

import (
	"math"

	"baton/fsm/script/lua"
)

// maxUnpackDepth bounds recursion. It is cjson's limit.
const maxUnpackDepth = 1000

type unpacker struct {
	s    *lua.State
	rest string
}

// unpackFrom pushes the offset of what is left, or -1, and up to limit values.
func unpackFrom(s *lua.State, offset, limit int) {
	input := s.Text(1)
	switch {
	case offset < 0 || limit < 0:
		s.Fail("Invalid request to unpack with offset of %d and limit of %d.", offset, limit)
	case offset > len(input):
		s.Fail("Start offset %d greater than input length %d.", offset, len(input))
	}
	u := unpacker{s, input[offset:]}
	if offset == 0 && limit == 0 { // lua-cmsgpack takes this for unpack
		u.pushValues(math.MaxInt)
		return
	}
	at := s.Top()
	u.pushValues(limit)
	if u.rest == "" {
		s.Insert(at, -1.0)
	} else {
		s.Insert(at, float64(len(input)-len(u.rest)))
	}
}

func (u *unpacker) pushValues(limit int) {
	for ; limit > 0 && u.rest != ""; limit-- {
		u.s.Push(u.value(0))
	}
}

func (u *unpacker) take(size uint64) string {
	if size > uint64(len(u.rest)) {
		u.s.Fail("Missing bytes in input.")
	}
	taken := u.rest[:size]
	u.rest = u.rest[size:]
	return taken
}

func (u *unpacker) unsigned(size uint64) (n uint64) {
	for _, c := range []byte(u.take(size)) {
		n = n<<8 | uint64(c)
	}
	return n
}

func (u *unpacker) value(depth int) lua.Value {
	u.s.Step(10)
	switch tag := u.take(1)[0]; {
	case tag < fixMap || tag >= negatives:
		return float64(int8(tag))
	case tag < fixArray:
		return u.table(uint64(tag-fixMap), true, depth)
	case tag < fixText:
		return u.table(uint64(tag-fixArray), false, depth)
	case tag < nilTag:
		return u.take(uint64(tag - fixText))
	case tag == nilTag:
		return nil
	case tag == falseTag || tag == trueTag:
		return tag == trueTag
	case tag == float32At:
		return float64(math.Float32frombits(uint32(u.unsigned(4))))
	case tag == float64At:
		return math.Float64frombits(u.unsigned(8))
	case tag-uint8At < 4:
		return float64(u.unsigned(1 << (tag - uint8At)))
	case tag-int8At < 4:
		size := uint64(1) << (tag - int8At)
		return float64(int64(u.unsigned(size)<<(64-8*size)) >> (64 - 8*size))
	case tag-text8At < 3:
		return u.take(u.unsigned(1 << (tag - text8At)))
	case tag-array16At < 2:
		return u.table(u.unsigned(2<<(tag-array16At)), false, depth)
	case tag-map16At < 2:
		return u.table(u.unsigned(2<<(tag-map16At)), true, depth)
	}
	u.s.Fail("Bad data format in input.")
	return nil
}

func (u *unpacker) table(count uint64, isMap bool, depth int) *lua.Table {
	if depth++; depth > maxUnpackDepth {
		u.s.Exceed("unpacks MessagePack that is nested too deeply", maxUnpackDepth)
		u.s.Fail("Input is nested deeper than the limit of %d.", maxUnpackDepth)
	}
	if isMap {
		t := u.s.NewTable()
		for range count {
			u.s.RawSet(t, u.value(depth), u.value(depth))
		}
		return t
	}
	values := make([]lua.Value, 0, min(count, 16))
	for range count {
		u.s.Alloc(16) // NewArray charges only at the end
		values = append(values, u.value(depth))
	}
	return u.s.NewArray(values)
}
