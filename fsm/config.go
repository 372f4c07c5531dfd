package fsm

import (
	"errors"

	"baton/fsm/acl"
	"baton/fsm/command"
	"baton/fsm/settings"
)

// configSet changes all of the named settings or none.
func (m *Machine) configSet(tx *command.Tx, args [][]byte) error {
	if len(args)%2 != 0 {
		return command.ErrArity("config|set")
	}
	shared, seen := m.Shared(), map[string]bool{}
	for pair := args[2:]; len(pair) > 0; pair = pair[2:] {
		name := command.Keyword(pair[0])
		err := shared.set(name, pair[1])
		if errors.Is(err, settings.ErrUnknown) {
			return command.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", command.Excerpt(pair[0]))
		}
		if seen[name] {
			err = errors.New("duplicate parameter")
		}
		if err != nil {
			return command.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", name, err)
		}
		seen[name] = true
	}
	m.setShared(shared)
	m.share()
	tx.Out.OK()
	return nil
}

func (s *Shared) set(name string, value []byte) (err error) {
	switch {
	case name == acl.PasswordSetting:
		s.Users, err = s.Users.WithDefaultPassword(value)
	case settings.Since(name) > s.Format:
		err = settings.ErrUnknown
	default:
		s.Settings, err = s.Settings.With(name, string(value))
	}
	return err
}
