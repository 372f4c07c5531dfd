package geo

import (
	"math"
	"math/rand/v2"
	"testing"

	"baton/fsm/script/portable"
)

func TestTrigonometryIsRightToTheLastBits(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	check := func(name string, x, got, want float64) {
		if math.Abs(got-want) > math.Abs(want)*0x1p-50 {
			t.Fatalf("%s(%v) is %v, want %v", name, x, got, want)
		}
	}
	for range 5000 {
		fraction := math.Ldexp(r.Float64(), -r.IntN(3)*r.IntN(20))
		angle := fraction * math.Pi * float64(1-2*r.IntN(2))
		check("sin", angle, sin(angle), portable.Sin(angle))
		check("cos", angle, cos(angle), portable.Cos(angle))
		check("asin", fraction, asin(fraction), portable.Asin(fraction))
	}
}

// Stored distances are replicated state, so this sum may never change.
func TestResultsHaveTheSameBitsEverywhere(t *testing.T) {
	const want = 0xe1e934478823d8a7
	random := rand.NewPCG(1, 1)
	next := func() point { return pointOf(float64(random.Uint64() >> 12)) }
	var sum uint64
	for range 5000 {
		a, b := next(), next()
		center := polygon{a, b, next()}.center()
		area := around(a, metersBetween(a, b), northSouthMeters(a, b))
		for _, f := range []float64{metersBetween(a, b), center.longitude, center.latitude, area.east, area.south} {
			sum = sum*31 + math.Float64bits(f)
		}
		sum += cellAt(center, scoreDepth).bits()
	}
	if sum != want {
		t.Errorf("the results sum to %#x, want %#x", sum, uint64(want))
	}
}

func TestCellsHoldAllThatIsInACircle(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 5000 {
		center, spread := point{360*r.Float64() - 180, 150*r.Float64() - 75}, math.Ldexp(4, -r.IntN(16))
		near := point{math.Remainder(center.longitude+spread*(r.Float64()-0.5), 360), center.latitude + spread*(r.Float64()-0.5)}
		score, holders := float64(cellAt(near, scoreDepth).bits()), 0
		for _, c := range (circle{metersBetween(center, pointOf(score))}).cells(center) {
			if first, end := c.scores(); first <= score && score < end {
				holders++
			}
		}
		if holders != 1 {
			t.Fatalf("%d of the cells around %v hold %v", holders, center, near)
		}
	}
}

func BenchmarkLocate(b *testing.B) {
	for b.Loop() {
		circle{1e6}.locate(point{2.35, 48.85}, pointOf(3480343273968262))
	}
}
