package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

// sample is the figures of repeated runs.
type sample []float64

func (s sample) quantile(q float64) float64 {
	sorted := slices.Sorted(slices.Values(s))
	return sorted[min(int(q*float64(len(sorted))), len(sorted)-1)]
}

func (s sample) median() float64 { return s.quantile(0.5) }

// String gives the median and the range.
func (s sample) String() string {
	return fmt.Sprintf("%s (%s to %s)", figure(s.median()), figure(slices.Min(s)), figure(slices.Max(s)))
}

func figure(f float64) string {
	switch {
	case f >= 10_000:
		return fmt.Sprintf("%.0fk", f/1000)
	case f >= 100:
		return fmt.Sprintf("%.0f", f)
	}
	return fmt.Sprintf("%.3g", f)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func printHeader(columns ...string) {
	fmt.Println()
	printRow(columns...)
	printRow(slices.Repeat([]string{"---"}, len(columns))...)
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// result is one run. p99Ms is 0 where it does not apply.
type result struct{ value, p99Ms float64 }

// comparison is a row of Baton beside Redis.
type comparison struct {
	work          string
	lowerIsBetter bool
	baton, redis  sample
}

func (c comparison) ratio() float64 { return c.baton.median() / c.redis.median() }

func printComparisonHeader() {
	printHeader("Work", "Baton", "Redis", "Ratio", "p99 in ms, Baton / Redis")
}

func (c comparison) print(tails string) {
	printRow(c.work, c.baton.String(), c.redis.String(), ratio(c.baton.median(), c.redis.median()), tails)
}

func ratio(a, b float64) string { return fmt.Sprintf("%.2fx", a/b) }

// wants reports whether --only lets a row run.
func (l *lab) wants(row string) bool { return l.Only == nil || l.Only.MatchString(row) }

// compare alternates two runs and prints their row, if it is wanted.
func (l *lab) compare(work string, lowerIsBetter bool, baton, redis func() result) comparison {
	c := comparison{work: work, lowerIsBetter: lowerIsBetter}
	if !l.wants(work) {
		return c
	}
	var batonTail, redisTail sample
	for i := range l.Runs {
		var b, r result
		if i%2 == 0 {
			b, r = baton(), redis()
		} else { // neither always inherits what the other has left to do
			r, b = redis(), baton()
		}
		c.baton, batonTail = append(c.baton, b.value), append(batonTail, b.p99Ms)
		c.redis, redisTail = append(c.redis, r.value), append(redisTail, r.p99Ms)
	}
	tails := ""
	if batonTail.median() > 0 {
		tails = figure(batonTail.median()) + " / " + figure(redisTail.median())
	}
	c.print(tails)
	return c
}

// writeChart draws each ratio as a bar beside a line for Redis.
func (l *lab) writeChart(rows []comparison) {
	const left, top, rowHeight, unit, width = 370, 34, 28, 130, 900
	rows = slices.DeleteFunc(rows, func(row comparison) bool { return !l.wants(row.work) })
	var svg strings.Builder
	height := top + rowHeight*len(rows) + 34
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">`+"\n", width, height)
	svg.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	for i, row := range rows {
		y, bar, colour := top+i*rowHeight, int(row.ratio()*unit), "#2b6cb0"
		if row.lowerIsBetter {
			colour = "#dd8a2e"
		}
		fmt.Fprintf(&svg, `<text x="%d" y="%d" text-anchor="end">%s</text><rect x="%d" y="%d" width="%d" height="18" fill="%s"/><text x="%d" y="%d">%.2fx</text>`+"\n",
			left-8, y+14, row.work, left, y, bar, colour, left+max(bar, unit)+6, y+14, row.ratio())
	}
	fmt.Fprintf(&svg, `<path d="M%d %dV%d" stroke="black"/><text x="%[1]d" y="%[4]d" text-anchor="middle">Redis = 1</text>`+"\n", left+unit, top-8, height-34, top-14)
	fmt.Fprintf(&svg, `<text x="%d" y="%d">Blue: longer is better. Orange: shorter is better.</text></svg>`+"\n", left, height-12)
	l.check(os.WriteFile(l.Chart, []byte(svg.String()), 0o644))
}
