//go:build unix && !aix

package vfs_test

import (
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/winnowdb/winnow/vfs"
)

func TestFIFOIsRefusedWithoutWaiting(t *testing.T) {
	fifo := filepath.Join(t.TempDir(), "fifo")
	require.NoError(t, unix.Mkfifo(fifo, 0o600))
	require.ErrorContains(t, errorOf(vfs.OS().Open(fifo)), "not a regular file")
	require.ErrorContains(t, errorOf(vfs.OS().Lock(fifo, true)), "not a regular file")
	require.Error(t, errorOf(vfs.OS().List(fifo)))
	require.Error(t, vfs.OS().SyncDir(fifo))
}

func TestIsDiskFullKnowsTheSystemsErrors(t *testing.T) {
	for errno, full := range map[unix.Errno]bool{unix.ENOSPC: true, unix.EDQUOT: true, unix.EIO: false} {
		require.Equal(t, full, vfs.IsDiskFull(&fs.PathError{Op: "write", Err: errno}), errno)
	}
}
