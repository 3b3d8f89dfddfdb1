//go:build (!unix && !windows) || aix

package vfs

import (
	"errors"
	"os"
)

// These systems have no lock that a store could rely on, so only [Mem] serves
// there.

const openNoWait = 0

var diskFullErrors []error

func rename(oldName, newName string) error { return os.Rename(oldName, newName) }
func syncDir(string) error                 { return errors.ErrUnsupported }
func lockFile(uintptr, bool) error         { return errors.ErrUnsupported }
func unlockFile(uintptr) error             { return errors.ErrUnsupported }
