package vfs

import (
	"os"

	"golang.org/x/sys/unix"
)

// syncData uses fdatasync, which writes the bytes and the length but spares
// the timestamps.
func syncData(f *os.File) error {
	return control(f, "fdatasync", func(fd uintptr) error {
		return uninterrupted(func() error { return unix.Fdatasync(int(fd)) })
	})
}
