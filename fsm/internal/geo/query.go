package geo

import (
	"baton/fsm/command"
	"baton/fsm/zsets"
)

// dialect is how a search command takes its arguments.
type dialect struct {
	// radiusAt is the position of GEORADIUS's radius, which follows a point or a
	// member. It is 0 for GEOSEARCH, whose center and shape are options.
	radiusAt int
	// stores is true if the command can store its result.
	stores bool
}

const (
	afterMember = 3
	afterPoint  = 4
)

// query is the arguments of a search.
type query struct {
	dialect
	source *zsets.SortedSet // nil if the key is missing

	center     point
	shape      shape
	unitMeters float64
	vertices   int // that were read
	// The options that gave the center and the shape. Each may repeat, but not
	// contradict another. A polygon gives both.
	centerBy, shapeBy string

	withDistance, withScore, withPoint bool
	direction                          int // of the sort by distance: 1, -1, or 0 for none
	count                              int // 0 for all
	any                                bool

	storing, storeDistance bool
	destination            []byte
}

func (d dialect) parse(tx *command.Tx, args [][]byte) (q *query, err error) {
	q = &query{dialect: d}
	source, options := args[1], args[2:]
	if d.radiusAt == 0 && d.stores {
		q.storing, q.destination, source, options = true, args[1], args[2], args[3:]
	}
	if q.source, err = command.Read[*zsets.SortedSet](tx, source); err != nil {
		return nil, err
	}
	if d.radiusAt != 0 {
		options, err = args[d.radiusAt+2:], q.parseRadius(args)
	}
	for taken := 0; err == nil && len(options) > 0; options = options[min(1+taken, len(options)):] {
		taken, err = q.parseOption(command.Keyword(options[0]), options[1:])
	}
	tx.Charge(q.vertices * memberNs)
	if err != nil {
		return nil, err
	}
	return q, q.check(args[0])
}

// parseRadius reads the arguments that GEORADIUS and GEORADIUSBYMEMBER require.
func (q *query) parseRadius(args [][]byte) (err error) {
	switch {
	case q.radiusAt == afterPoint:
		q.center, err = parsePoint(args[2:])
	case q.source == nil:
		return nil
	default:
		err = q.centerOn(args[2])
	}
	if err == nil {
		q.shape, q.unitMeters, err = parseCircle(args[q.radiusAt:])
	}
	return err
}

func (q *query) centerOn(member []byte) error {
	var found bool
	if q.center, found = find(q.source, member); !found && q.source != nil {
		return command.Errorf("ERR member %s does not exist", command.Excerpt(member))
	}
	return nil
}

// parseOption returns how many of the arguments after the option belong to it.
func (q *query) parseOption(option string, args [][]byte) (taken int, err error) {
	switch {
	case option == "withdist":
		q.withDistance = true
	case option == "withhash":
		q.withScore = true
	case option == "withcoord":
		q.withPoint = true
	case option == "any":
		q.any = true
	case option == "asc":
		q.direction = 1
	case option == "desc":
		q.direction = -1
	case option == "count" && len(args) > 0:
		count, err := command.ParseInt(args[0])
		if q.count = int(count); err == nil && count <= 0 {
			err = command.Error("ERR COUNT must be > 0")
		}
		return 1, err
	case q.radiusAt == 0 && q.stores && option == "storedist":
		q.storeDistance = true
	case q.radiusAt == 0:
		return q.parseArea(option, args)
	case q.stores && isStoreOption(option) && len(args) > 0:
		q.storing, q.storeDistance, q.destination = true, option == "storedist", args[0]
		return 1, nil
	default:
		return 0, command.ErrSyntax
	}
	return 0, nil
}

func isStoreOption(option string) bool { return option == "store" || option == "storedist" }

// parseArea is parseOption for GEOSEARCH's center and shape.
func (q *query) parseArea(option string, args [][]byte) (taken int, err error) {
	sets := func(by *string, leastArgs int) bool {
		if len(args) < leastArgs || *by != "" && *by != option {
			return false
		}
		*by, taken = option, leastArgs
		return true
	}
	switch {
	case option == "frommember" && sets(&q.centerBy, 1):
		err = q.centerOn(args[0])
	case option == "fromlonlat" && sets(&q.centerBy, 2):
		q.center, err = parsePoint(args)
	case option == "byradius" && sets(&q.shapeBy, 2):
		q.shape, q.unitMeters, err = parseCircle(args)
	case option == "bybox" && sets(&q.shapeBy, 3):
		q.shape, q.unitMeters, err = parseBox(args)
	case option == "bypolygon" && sets(&q.centerBy, 2) && sets(&q.shapeBy, 2):
		g, err := parsePolygon(args)
		q.center, q.shape, q.unitMeters = g.center(), g, 1
		q.vertices += len(g)
		return 1 + 2*len(g), err
	default:
		err = command.ErrSyntax
	}
	return taken, err
}

func (q *query) detailed() bool { return q.withDistance || q.withScore || q.withPoint }

func (q *query) check(commandName []byte) error {
	const withDetails = " is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
	switch {
	case q.storing && q.detailed() && q.radiusAt == 0:
		return command.Error("ERR GEOSEARCHSTORE" + withDetails)
	case q.storing && q.detailed():
		return command.Error("ERR STORE option in GEORADIUS" + withDetails)
	case q.radiusAt == 0 && q.centerBy == "":
		return command.Errorf("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", commandName)
	case q.radiusAt == 0 && q.shapeBy == "":
		return command.Errorf("ERR exactly one of BYRADIUS, BYBOX and BYPOLYGON can be specified for %s", commandName)
	case q.any && q.count == 0:
		return command.Error("ERR the ANY argument requires COUNT argument")
	}
	return nil
}

// keys locates the keys of GEORADIUS or GEORADIUSBYMEMBER. The last destination counts.
func (d dialect) keys() command.Keys {
	return command.Key(1, command.R).And(command.KeysFound(command.W, func(args [][]byte) (positions []int) {
		for i := d.radiusAt + 2; i+1 < len(args); i++ {
			if isStoreOption(command.Keyword(args[i])) {
				i++
				positions = []int{i}
			}
		}
		return positions
	}))
}
