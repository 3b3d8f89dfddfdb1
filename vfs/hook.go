package vfs

import "io/fs"

// Op is a kind of call on a [Mem] or on one of its files.
type Op string

// The calls that a [Hook] sees.
const (
	OpCreate  Op = "create"
	OpOpen    Op = "open"
	OpRemove  Op = "remove"
	OpRename  Op = "rename"
	OpLink    Op = "link"
	OpMkdir   Op = "mkdir"
	OpList    Op = "list"
	OpSyncDir Op = "syncdir"
	OpLock    Op = "lock"
	OpRead    Op = "read"
	OpWrite   Op = "write"
	OpSync    Op = "sync"
	OpSize    Op = "size"
	OpClose   Op = "close" // of a file or a lock
)

// Call is a call that is about to be made.
type Call struct {
	Op   Op
	Path string // as the caller wrote it; for a rename or a link, the new name
}

// Effect says how much of a failed call happens all the same.
type Effect int

const (
	// Lost is a call that changes nothing, with two exceptions that follow
	// Linux. Close always releases its file. After Sync, the bytes it should
	// have saved stay readable, but no later Sync makes them durable.
	Lost Effect = iota
	// Kept is a call that does all its work, and then reports the error.
	Kept
	// Partial is a Write that stores the first half of its bytes. For other
	// calls it is the same as Lost.
	Partial
)

// Fault is a hook's verdict on a call. The zero Fault lets it succeed.
type Fault struct {
	Err    error // returned by the call, inside a [fs.PathError]
	Effect Effect
}

// Hook runs before every call, on the caller's goroutine and with no lock
// held, so several may run at once. It may block, as a slow disk would, and may
// call [Mem.Crash].
type Hook func(Call) Fault

// SetHook replaces the hook. Nil removes it.
func (m *Mem) SetHook(h Hook) { m.hook.Store(&h) }

func (m *Mem) ask(op Op, name string) Fault {
	if h := m.hook.Load(); h != nil && *h != nil {
		return (*h)(Call{Op: op, Path: name})
	}
	return Fault{}
}

// do asks the hook and, unless the call is to be lost, does its work under the lock.
func (m *Mem) do(op Op, name string, work func() error) error {
	fault := m.ask(op, name)
	if fault.skipsWork() {
		return fault.result(op, name, nil)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return fault.result(op, name, work())
}

func (f Fault) skipsWork() bool { return f.Err != nil && f.Effect != Kept }

// result is the error of a call whose own work ended in err.
func (f Fault) result(op Op, name string, err error) error {
	if f.Err != nil {
		err = f.Err
	}
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: string(op), Path: name, Err: err}
}
