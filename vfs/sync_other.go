//go:build !linux

package vfs

import "os"

// syncData leaves the choice of call to package os: F_FULLFSYNC on macOS, where
// plain fsync stops at the drive's cache, and FlushFileBuffers on Windows.
func syncData(f *os.File) error { return f.Sync() }
