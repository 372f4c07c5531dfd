package geo

import (
	"math"

	"baton/fsm/script/portable"
)

// shape is the area of a search.
type shape interface {
	// cells returns where to look for the points that it holds.
	cells(center point) []cell
	// locate reports whether it holds p and, if so, how far that is from the center.
	locate(center, p point) (meters float64, inside bool)
}

// around returns the bounds of what lies within some meters of a center, each way.
func around(center point, eastMeters, northMeters float64) bounds {
	north := degrees(northMeters / earthRadiusMeters)
	widestAt := center.latitude + north
	if center.latitude < 0 {
		widestAt = center.latitude - north
	}
	east := degrees(eastMeters / earthRadiusMeters / portable.Cos(radians(widestAt)))
	return bounds{center.longitude - east, center.latitude - north, center.longitude + east, center.latitude + north}
}

type circle struct{ radiusMeters float64 }

func (c circle) cells(center point) []cell {
	return cover(center, c.radiusMeters, around(center, c.radiusMeters, c.radiusMeters))
}

func (c circle) locate(center, p point) (meters float64, inside bool) {
	meters = metersBetween(center, p)
	return meters, meters <= c.radiusMeters
}

// box reaches so far from its center, each way.
type box struct{ eastMeters, northMeters float64 }

func (b box) cells(center point) []cell {
	return cover(center, math.Sqrt(square(b.eastMeters)+square(b.northMeters)), around(center, b.eastMeters, b.northMeters))
}

func (b box) locate(center, p point) (meters float64, inside bool) {
	if northSouthMeters(center, p) > b.northMeters || metersBetween(p, point{center.longitude, p.latitude}) > b.eastMeters {
		return 0, false
	}
	return metersBetween(center, p), true
}

// polygon is its vertices. Its edges are straight on the map, not on the globe.
type polygon []point

// center returns the direction of the vertices' mean, seen from the Earth's core.
func (g polygon) center() point {
	var x, y, z float64
	for _, v := range g {
		longitude, latitude := radians(v.longitude), radians(v.latitude)
		x += float64(cos(latitude) * cos(longitude))
		y += float64(cos(latitude) * sin(longitude))
		z += sin(latitude)
	}
	return point{degrees(portable.Atan2(y, x)), degrees(portable.Atan2(z, math.Sqrt(square(x)+square(y))))}
}

func (g polygon) cells(center point) []cell {
	b := bounds{west: maxLongitude, south: maxLatitude, east: -maxLongitude, north: -maxLatitude}
	for _, v := range g {
		b = bounds{min(b.west, v.longitude), min(b.south, v.latitude), max(b.east, v.longitude), max(b.north, v.latitude)}
	}
	reachMeters := 0.0
	for _, corner := range [...]point{{b.west, b.north}, {b.east, b.north}, {b.west, b.south}, {b.east, b.south}} {
		reachMeters = max(reachMeters, metersBetween(center, corner))
	}
	return cover(center, reachMeters, b)
}

// locate counts the edges that lie due east of p.
func (g polygon) locate(center, p point) (meters float64, inside bool) {
	b := g[len(g)-1]
	for _, a := range g {
		if (a.latitude > p.latitude) != (b.latitude > p.latitude) {
			offset := float64((b.longitude - a.longitude) * (p.latitude - a.latitude) / (b.latitude - a.latitude))
			inside = inside != (p.longitude < offset+a.longitude)
		}
		b = a
	}
	if !inside {
		return 0, false
	}
	return metersBetween(center, p), true
}
