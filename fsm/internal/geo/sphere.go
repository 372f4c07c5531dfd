// Package geo is the GEO commands, which keep places in sorted sets.
//
// Invariant: a result has the same bits on every processor. Only operations that
// IEEE 754 defines exactly are used, and every product or quotient that feeds a
// sum is converted first, so that no compiler may fuse the two.
package geo

import "math"

const (
	earthRadiusMeters = 6372797.560856
	radiansPerDegree  = math.Pi / 180
	// A right angle in two parts. The first is short, so its small multiples are exact.
	rightAngleHigh = 0x1.921fb544p0
	rightAngleLow  = math.Pi/2 - rightAngleHigh
)

// point is a place on the Earth, in degrees.
type point struct{ longitude, latitude float64 }

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }
func degrees(radians float64) float64 { return float64(radians / radiansPerDegree) }
func half(x float64) float64          { return float64(x / 2) }
func square(x float64) float64        { return float64(x * x) }

// northSouthMeters returns the distance between the latitudes of two points.
func northSouthMeters(a, b point) float64 {
	return earthRadiusMeters * math.Abs(radians(b.latitude)-radians(a.latitude))
}

// metersBetween is the haversine formula.
func metersBetween(a, b point) float64 {
	const sameMeridian = 1e-15
	across := sin(half(radians(b.longitude) - radians(a.longitude)))
	if math.Abs(across) <= sameMeridian {
		return northSouthMeters(a, b)
	}
	from, to := radians(a.latitude), radians(b.latitude)
	haversine := square(sin(half(to-from))) + float64(cos(from)*cos(to)*across*across)
	return 2 * earthRadiusMeters * asin(math.Sqrt(min(haversine, 1)))
}

// The functions below run for every member that a search looks at. Package
// portable's would be exact to the last bit, and many times slower.

func sin(x float64) float64 { return turnedSine(x, 0) }
func cos(x float64) float64 { return turnedSine(x, 1) }

// turnedSine returns the sine of x plus some right angles. x is a few radians at most.
func turnedSine(x float64, rightAngles int) float64 {
	whole := math.Round(x / (math.Pi / 2))
	x = x - float64(whole*rightAngleHigh) - float64(whole*rightAngleLow)
	rightAngles += int(whole)
	first, n := x, 1.0
	if rightAngles&1 != 0 {
		first, n = 1, 0
	}
	sum := series(first, n, func(n float64) float64 { return -square(x) / float64((n+1)*(n+2)) })
	if rightAngles&2 != 0 {
		return -sum
	}
	return sum
}

// asin takes x from 0 to 1.
func asin(x float64) float64 {
	if x > 0.5 {
		return rightAngleHigh - float64(2*asin(math.Sqrt(half(1-x)))) + rightAngleLow
	}
	return series(x, 1, func(n float64) float64 { return square(x) * square(n) / float64((n+1)*(n+2)) })
}

// series sums a power series with every other power, from the term of power n
// on. ratio gives the next term over that of power n.
func series(first, n float64, ratio func(n float64) float64) float64 {
	rest := 0.0
	for term := first; math.Abs(term) > math.Abs(first)*0x1p-56; n += 2 {
		term = float64(term * ratio(n))
		rest += term
	}
	return first + rest
}
