package vfs

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

const openNoWait = 0

var diskFullErrors = []error{
	windows.ERROR_DISK_FULL,
	windows.ERROR_HANDLE_DISK_FULL,
	windows.ERROR_DISK_QUOTA_EXCEEDED,
}

// rename asks for the move to reach the disk before it returns, since no
// directory sync can follow.
func rename(oldName, newName string) error {
	from, fromErr := windows.UTF16PtrFromString(oldName)
	to, toErr := windows.UTF16PtrFromString(newName)
	err := errors.Join(fromErr, toErr)
	if err == nil {
		err = windows.MoveFileEx(from, to, windows.MOVEFILE_REPLACE_EXISTING|windows.MOVEFILE_WRITE_THROUGH)
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: oldName, New: newName, Err: err}
	}
	return nil
}

// syncDir only checks that dir exists: Windows has no directory sync.
func syncDir(dir string) error {
	_, err := os.Stat(dir)
	return err
}

// lockFile locks the file's first byte, which need not exist. The lock belongs
// to the handle, so it excludes other handles of this process too.
func lockFile(fd uintptr, shared bool) error {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if !shared {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	err := windows.LockFileEx(windows.Handle(fd), flags, 0, 1, 0, new(windows.Overlapped))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return err
}

func unlockFile(fd uintptr) error {
	return windows.UnlockFileEx(windows.Handle(fd), 0, 1, 0, new(windows.Overlapped))
}
