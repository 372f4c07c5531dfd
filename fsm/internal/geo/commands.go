package geo

import (
	"baton/fsm/command"
	"baton/internal/resp"
)

// Commands returns the rows of the command table.
func Commands() []command.Command {
	const (
		read  = command.ReadOnly
		store = command.Write | command.Grows

		unit    = "M | KM | FT | MI"
		picks   = " [ASC | DESC] [COUNT count [ANY]]"
		details = " [WITHCOORD] [WITHDIST] [WITHHASH]"
		radius  = " radius <" + unit + ">" + picks + details
		stores  = " [STORE key | STOREDIST key]"
		area    = " [FROMMEMBER member | FROMLONLAT longitude latitude] <BYRADIUS radius unit | BYBOX width height unit" +
			" | BYPOLYGON numvertices longitude latitude [longitude latitude ...]>" + picks
	)
	reads := command.Key(1, command.R)
	byPoint, byMember := dialect{radiusAt: afterPoint, stores: true}, dialect{radiusAt: afterMember, stores: true}
	return command.InGroup(command.GroupGeo, []command.Command{
		{Name: "geoadd", Since: 2, Arity: -5, Flags: store, Keys: command.Key(1, command.W), Run: geoadd,
			Syntax:  "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]",
			Summary: "Adds places to a sorted set, or moves them."},
		{Name: "geodist", Since: 2, Arity: -4, Flags: read, Keys: reads, Run: geodist,
			Syntax: "key member1 member2 [M | KM | FT | MI]", Summary: "Returns the distance between two places."},
		{Name: "geohash", Since: 2, Arity: -2, Flags: read, Keys: reads, Run: describing(writeHash, (*resp.Writer).Null),
			Syntax: "key [member [member ...]]", Summary: "Returns the geohash strings of places."},
		{Name: "geopos", Since: 2, Arity: -2, Flags: read, Keys: reads, Run: describing(writePoint, (*resp.Writer).NullArray),
			Syntax: "key [member [member ...]]", Summary: "Returns the longitude and latitude of places."},
		{Name: "georadius", Since: 2, Arity: -6, Flags: store, Keys: byPoint.keys(), Run: byPoint.search,
			Syntax: "key longitude latitude" + radius + stores, Summary: "Returns or stores the places near a point."},
		{Name: "georadius_ro", Since: 2, Arity: -6, Flags: read, Keys: reads, Run: dialect{radiusAt: afterPoint}.search,
			Syntax: "key longitude latitude" + radius, Summary: "Returns the places near a point."},
		{Name: "georadiusbymember", Since: 2, Arity: -5, Flags: store, Keys: byMember.keys(), Run: byMember.search,
			Syntax: "key member" + radius + stores, Summary: "Returns or stores the places near another."},
		{Name: "georadiusbymember_ro", Since: 2, Arity: -5, Flags: read, Keys: reads, Run: dialect{radiusAt: afterMember}.search,
			Syntax: "key member" + radius, Summary: "Returns the places near another."},
		{Name: "geosearch", Since: 2, Arity: -7, Flags: read, Keys: reads, Run: dialect{}.search,
			Syntax: "key" + area + details, Summary: "Returns the places in a circle, box or polygon."},
		{Name: "geosearchstore", Since: 2, Arity: -8, Flags: store, Keys: command.Key(1, command.W).And(command.Key(2, command.R)),
			Run:    dialect{stores: true}.search,
			Syntax: "destination source" + area + " [STOREDIST]", Summary: "Stores the places in a circle, box or polygon."},
	})
}
