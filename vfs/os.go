package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// ErrDiskFull is the error of a write that passes the capacity of a [Mem].
// Test for a full disk with [IsDiskFull], which knows the real ones too.
var ErrDiskFull = errors.New("no space left on device")

var errNotRegular = errors.New("not a regular file")

// IsDiskFull reports whether err says that a disk or a quota has run out.
func IsDiskFull(err error) bool {
	if errors.Is(err, ErrDiskFull) {
		return true
	}
	for _, full := range diskFullErrors {
		if errors.Is(err, full) {
			return true
		}
	}
	return false
}

// OS returns the operating system's file system. On Linux, a file that takes many
// small writes may be padded with zeros on disk until it is closed.
func OS() FS { return osFS{} }

// osFS holds what all systems share. The files beside it supply rename,
// newAppendFile, syncDir, syncData, lockFile and unlockFile for each.
type osFS struct{}

func (osFS) Create(name string) (File, error) {
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	return newAppendFile(f), nil
}

func (osFS) Open(name string) (File, error) {
	f, err := openRegular(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return osFile{f}, nil
}

func (osFS) Remove(name string) error             { return os.Remove(name) }
func (osFS) Rename(oldName, newName string) error { return rename(oldName, newName) }
func (osFS) Link(oldName, newName string) error   { return os.Link(oldName, newName) }
func (osFS) Mkdir(dir string) error               { return os.Mkdir(dir, 0o777) }
func (osFS) SyncDir(dir string) error             { return syncDir(dir) }

func (osFS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names, nil
}

func (osFS) Lock(name string, shared bool) (io.Closer, error) {
	flag := os.O_RDWR | os.O_CREATE
	if shared {
		flag = os.O_RDONLY
	}
	f, err := openRegular(name, flag)
	if err != nil {
		return nil, err
	}
	if err := control(f, "lock", func(fd uintptr) error { return lockFile(fd, shared) }); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return osLock{f}, nil
}

// openRegular opens name and refuses anything but a regular file. Opening a
// FIFO would otherwise wait for a writer that never comes.
func openRegular(name string, flag int) (*os.File, error) {
	f, err := os.OpenFile(name, flag|openNoWait, 0o666)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = &fs.PathError{Op: "open", Path: name, Err: errNotRegular}
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// control runs a system call on f's descriptor, which stays open meanwhile.
func control(f *os.File, op string, call func(fd uintptr) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if conn.Control(func(fd uintptr) { err = call(fd) }) != nil {
		err = fs.ErrClosed // the only way for Control to fail
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: f.Name(), Err: err}
	}
	return nil
}

type osFile struct{ f *os.File }

func (f osFile) ReadAt(p []byte, off int64) (int, error) { return f.f.ReadAt(p, off) }
func (f osFile) Write(p []byte) (int, error)             { return f.f.Write(p) }
func (f osFile) Sync() error                             { return syncData(f.f) }
func (f osFile) Close() error                            { return f.f.Close() }

func (f osFile) Size() (int64, error) {
	info, err := f.f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

type osLock struct{ f *os.File }

// Close unlocks before it closes. Closing alone is not enough: a child process
// between fork and exec shares the descriptor, and would keep the lock.
func (l osLock) Close() error {
	return errors.Join(control(l.f, "unlock", unlockFile), l.f.Close())
}
