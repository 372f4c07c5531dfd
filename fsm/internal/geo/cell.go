package geo

import "slices"

const (
	maxLongitude = 180
	// maxLatitude is where the square Mercator map ends.
	maxLatitude = 85.05112878
	// scoreDepth is the depth of the cell that a score names. Its 52 bits fit a float exactly.
	scoreDepth = 26
)

// cell is a rectangle of the map, which has been halved depth times each way.
type cell struct {
	column, row uint32
	depth       int
}

// indexAlong returns which of 2^depth parts of the axis from -limit to limit
// holds a value. As in Valkey, the limit itself lies in a part beyond the last.
func indexAlong(value, limit float64, depth int) uint32 {
	value = min(max(value, -limit), limit)
	return uint32((value + limit) / (limit + limit) * float64(int64(1)<<depth))
}

// edgeAlong returns where such a part starts.
func edgeAlong(index uint32, limit float64, depth int) float64 {
	return float64(float64(index)/float64(int64(1)<<depth)*(limit+limit)) - limit
}

func cellAt(p point, depth int) cell {
	return cell{indexAlong(p.longitude, maxLongitude, depth), indexAlong(p.latitude, maxLatitude, depth), depth}
}

// bits returns the geohash: the bits of the column and of the row in turn.
func (c cell) bits() uint64 { return spread(c.column)<<1 | spread(c.row) }

// spread moves each bit to twice its position.
func spread(n uint32) uint64 {
	x := uint64(n)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	x = (x | x<<2) & 0x3333333333333333
	return (x | x<<1) & 0x5555555555555555
}

// gather undoes spread, and ignores the odd bits.
func gather(x uint64) uint32 {
	x &= 0x5555555555555555
	x = (x | x>>1) & 0x3333333333333333
	x = (x | x>>2) & 0x0f0f0f0f0f0f0f0f
	x = (x | x>>4) & 0x00ff00ff00ff00ff
	x = (x | x>>8) & 0x0000ffff0000ffff
	return uint32(x | x>>16)
}

// scores returns the first score in the cell and the first after it.
func (c cell) scores() (first, end float64) {
	shift := 2 * (scoreDepth - c.depth)
	return float64(c.bits() << shift), float64((c.bits() + 1) << shift)
}

// bounds is a rectangle, in degrees.
type bounds struct{ west, south, east, north float64 }

func (c cell) bounds() bounds {
	return bounds{
		west: edgeAlong(c.column, maxLongitude, c.depth), east: edgeAlong(c.column+1, maxLongitude, c.depth),
		south: edgeAlong(c.row, maxLatitude, c.depth), north: edgeAlong(c.row+1, maxLatitude, c.depth),
	}
}

// moved returns a neighbour. The map wraps round at every edge.
func (c cell) moved(east, north int) cell {
	last := uint32(1)<<c.depth - 1
	if east != 0 {
		c.column = (c.column + uint32(east)) & last
	}
	if north != 0 {
		c.row = (c.row + uint32(north)) & last
	}
	return c
}

// pointOf returns the middle of the cell that a score names. ZADD can store any
// score, and processors convert one that is out of range in different ways.
func pointOf(score float64) point {
	var bits uint64
	if -0x1p63 <= score && score < 0x1p63 {
		bits = uint64(int64(score))
	}
	b := cell{gather(bits >> 1), gather(bits), scoreDepth}.bounds()
	return point{min(half(b.west+b.east), maxLongitude), min(half(b.south+b.north), maxLatitude)}
}

// standardHash returns the usual text form of a geohash, whose map reaches the
// poles. A score has bits for ten characters, and the eleventh is always 0.
func standardHash(p point) []byte {
	const alphabet, bitsEach = "0123456789bcdefghjkmnpqrstuvwxyz", 5
	c := cellAt(p, scoreDepth)
	c.row = indexAlong(p.latitude, 90, scoreDepth)
	var text []byte
	for shift := 2*scoreDepth - bitsEach; shift >= 0; shift -= bitsEach {
		text = append(text, alphabet[c.bits()>>shift%uint64(len(alphabet))])
	}
	return append(text, '0')
}

// depthFor returns a depth at which a cell and its neighbours should hold all
// that is within some meters of a point in it.
func depthFor(meters, latitude float64) int {
	const halfEquatorMeters = 20037726.37
	depth := -1
	for ; meters < halfEquatorMeters && depth < scoreDepth+2; meters *= 2 {
		depth++
	}
	for _, narrowFrom := range [...]float64{66, 80} { // cells narrow towards the poles
		if max(latitude, -latitude) > narrowFrom {
			depth--
		}
	}
	return min(max(depth, 1), scoreDepth)
}

// cover returns up to nine cells that hold an area. They are Valkey's, in its
// order, which shows in a reply that is not sorted.
func cover(center point, reachMeters float64, area bounds) []cell {
	middle := cellAt(center, depthFor(reachMeters, center.latitude))
	northEast, southWest := middle.moved(1, 1).bounds(), middle.moved(-1, -1).bounds()
	tooSmall := northEast.north < area.north || northEast.east < area.east || southWest.south > area.south || southWest.west > area.west
	if tooSmall && middle.depth > 1 {
		middle = cellAt(center, middle.depth-1)
	}
	var cells []cell
	own := middle.bounds()
	for _, to := range [...]struct{ east, north int }{{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}} {
		beyond := to.north > 0 && own.north > area.north || to.north < 0 && own.south < area.south ||
			to.east > 0 && own.east > area.east || to.east < 0 && own.west < area.west
		if c := middle.moved(to.east, to.north); (!beyond || middle.depth == 1) && !slices.Contains(cells, c) {
			cells = append(cells, c)
		}
	}
	return cells
}
