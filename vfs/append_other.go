//go:build !linux

package vfs

import "os"

func newAppendFile(f *os.File) File { return osFile{f} }
