package stdlib

import "baton/fsm/script/lua"

func coroutineLibrary() *lua.Table {
	return lua.NewLibrary(map[string]lua.Builtin{
		"create":  func(s *lua.State) { s.Push(s.NewCoroutine(s.Function(1))) },
		"status":  func(s *lua.State) { s.Push(coroutineArg(s).Status()) },
		"yield":   func(s *lua.State) { s.PushAll(s.Yield(s.Args())) },
		"resume":  resume,
		"running": running,
		"wrap":    wrap,
	})
}

func coroutineArg(s *lua.State) *lua.Coroutine {
	c, ok := s.Arg(1).(*lua.Coroutine)
	s.CheckArg(ok, 1, "coroutine expected")
	return c
}

func resume(s *lua.State) {
	values, err := s.Resume(coroutineArg(s), s.Args()[1:])
	if s.Push(err == nil); err != nil {
		s.Push(err.Value)
	}
	s.PushAll(values)
}

func running(s *lua.State) {
	if c := s.Running(); c != nil {
		s.Push(c)
	} else {
		s.Push(nil)
	}
}

func wrap(s *lua.State) {
	c := s.NewCoroutine(s.Function(1))
	s.Push(lua.NewClosure("wrap", func(s *lua.State) {
		values, err := s.Enter(c, s.Args())
		if err != nil {
			raiseAt(s, err.Value, 1)
		}
		s.PushAll(values)
	}, c))
}
