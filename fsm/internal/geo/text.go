package geo

import (
	"bytes"
	"fmt"
	"math"
	"strconv"

	"baton/fsm/command"
	"baton/internal/resp"
)

// parsePoint reads the first two of args.
func parsePoint(args [][]byte) (p point, err error) {
	if p.longitude, err = command.ParseFloat(args[0]); err != nil {
		return p, err
	}
	if p.latitude, err = command.ParseFloat(args[1]); err != nil {
		return p, err
	}
	if math.Abs(p.longitude) > maxLongitude || math.Abs(p.latitude) > maxLatitude {
		return p, command.Errorf("ERR invalid longitude,latitude pair %s,%s", sixDecimals(p.longitude), sixDecimals(p.latitude))
	}
	return p, nil
}

func sixDecimals(f float64) []byte {
	if math.IsInf(f, 0) {
		return resp.AppendDouble(nil, f)
	}
	return strconv.AppendFloat(nil, f, 'f', 6, 64)
}

// parseUnit returns the meters in a unit.
func parseUnit(arg []byte) (float64, error) {
	switch command.Keyword(arg) {
	case "m":
		return 1, nil
	case "km":
		return 1000, nil
	case "ft":
		return 0.3048, nil
	case "mi":
		return 1609.34, nil
	}
	return 0, command.Error("ERR unsupported unit provided. please use M, KM, FT, MI")
}

func parseLength(arg []byte, name string) (float64, error) {
	length, err := command.ParseFloat(arg)
	if err != nil {
		return 0, command.Errorf("ERR need numeric %s", name)
	}
	return length, nil
}

// parseCircle reads a radius and a unit.
func parseCircle(args [][]byte) (s shape, unitMeters float64, err error) {
	radius, err := parseLength(args[0], "radius")
	if err != nil {
		return nil, 0, err
	}
	if radius < 0 {
		return nil, 0, command.Error("ERR radius cannot be negative")
	}
	unitMeters, err = parseUnit(args[1])
	return circle{radius * unitMeters}, unitMeters, err
}

// parseBox reads a width, a height and a unit.
func parseBox(args [][]byte) (s shape, unitMeters float64, err error) {
	width, err := parseLength(args[0], "width")
	if err != nil {
		return nil, 0, err
	}
	height, err := parseLength(args[1], "height")
	if err != nil {
		return nil, 0, err
	}
	if width < 0 || height < 0 {
		return nil, 0, command.Error("ERR height or width cannot be negative")
	}
	unitMeters, err = parseUnit(args[2])
	return box{half(width * unitMeters), half(height * unitMeters)}, unitMeters, err
}

// parsePolygon reads a count and that many points from the start of args.
func parsePolygon(args [][]byte) (polygon, error) {
	count, err := command.ParseRange(args[0], math.MinInt32, math.MaxInt32)
	if err != nil {
		return nil, command.Error("ERR invalid number of vertices")
	}
	if args = args[1:]; count < 3 || count > int64(len(args)/2) {
		return nil, command.Error("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices")
	}
	g := make(polygon, count)
	for i := range g {
		if g[i], err = parsePoint(args[2*i:]); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// writeDistance writes four decimals, as a string in either protocol.
func writeDistance(out *resp.Writer, distance float64) {
	const parts = 10_000
	n := int64(math.RoundToEven(float64(distance * parts)))
	out.Bulk(fmt.Appendf(nil, "%d.%04d", n/parts, n%parts))
}

// writePoint writes up to 17 decimals of each coordinate.
func writePoint(out *resp.Writer, p point) {
	out.Array(2)
	for _, coordinate := range [...]float64{p.longitude, p.latitude} {
		text := bytes.TrimSuffix(bytes.TrimRight(strconv.AppendFloat(nil, coordinate, 'f', 17, 64), "0"), []byte("."))
		if out.RESP3 {
			out.Raw("," + string(text) + "\r\n")
		} else {
			out.Bulk(text)
		}
	}
}
