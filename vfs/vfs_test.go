package vfs_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/vfs"
)

// onBoth runs a test on the real file system and on the one that stands in for
// it. The function at names a file in an empty directory.
func onBoth(t *testing.T, test func(t *testing.T, fsys vfs.FS, at func(string) string)) {
	t.Run("OS", func(t *testing.T) {
		dir := t.TempDir()
		test(t, vfs.OS(), func(name string) string { return filepath.Join(dir, name) })
	})
	t.Run("Mem", func(t *testing.T) {
		mem := vfs.NewMem()
		test(t, mem, func(name string) string { return filepath.Join("/", name) })
		require.Zero(t, mem.OpenFiles())
	})
}

func create(t testing.TB, fsys vfs.FS, name, text string) vfs.File {
	t.Helper()
	f, err := fsys.Create(name)
	require.NoError(t, err)
	write(t, f, text)
	return f
}

func write(t testing.TB, f vfs.File, text string) {
	t.Helper()
	_, err := io.WriteString(f, text)
	require.NoError(t, err)
}

// save writes a file and syncs its bytes, but not its name.
func save(t testing.TB, fsys vfs.FS, name, text string) {
	t.Helper()
	f := create(t, fsys, name, text)
	require.NoError(t, errors.Join(f.Sync(), f.Close()))
}

func read(t testing.TB, fsys vfs.FS, name string) string {
	t.Helper()
	f, err := fsys.Open(name)
	require.NoError(t, err)
	size, err := f.Size()
	require.NoError(t, err)
	data := make([]byte, size)
	_, err = f.ReadAt(data, 0)
	require.NoError(t, errors.Join(err, f.Close()))
	return string(data)
}

func list(t testing.TB, fsys vfs.FS, dir string) []string {
	t.Helper()
	names, err := fsys.List(dir)
	require.NoError(t, err)
	return names
}

func errorOf[T any](_ T, err error) error { return err }

func TestWritesAppendAndReadsStopAtTheEnd(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		f := create(t, fsys, at("a"), "hello")
		buf := make([]byte, 8)
		n, err := f.ReadAt(buf, 1)
		require.Equal(t, io.EOF, err)
		require.Equal(t, "ello", string(buf[:n]))
		require.Equal(t, io.EOF, errorOf(f.ReadAt(buf, 1<<40)))
		require.Error(t, errorOf(f.ReadAt(buf, -1)))
		write(t, f, " world")
		require.NoError(t, f.Close())
		require.Equal(t, "hello world", read(t, fsys, at("a")))
	})
}

func TestMissingNamesAreErrNotExist(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		for i, err := range []error{
			errorOf(fsys.Open(at("no"))),
			errorOf(fsys.Create(at("no/a"))),
			errorOf(fsys.List(at("no"))),
			errorOf(fsys.Lock(at("no"), true)),
			errorOf(fsys.Lock(at("no/a"), false)),
			fsys.Remove(at("no")),
			fsys.Rename(at("no"), at("b")),
			fsys.Link(at("no"), at("b")),
			fsys.Mkdir(at("no/a")),
			fsys.SyncDir(at("no")),
		} {
			require.ErrorIs(t, err, fs.ErrNotExist, "call %d", i)
		}
		require.Empty(t, list(t, fsys, at("")))
	})
}

func TestTakenNamesAreErrExist(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		save(t, fsys, at("a"), "A")
		save(t, fsys, at("b"), "B")
		require.ErrorIs(t, errorOf(fsys.Create(at("a"))), fs.ErrExist)
		require.ErrorIs(t, fsys.Link(at("b"), at("a")), fs.ErrExist)
		require.ErrorIs(t, fsys.Mkdir(at("a")), fs.ErrExist)
		require.ErrorIs(t, fsys.Mkdir(at("")), fs.ErrExist)
		require.Equal(t, "A", read(t, fsys, at("a")))
	})
}

func TestRenameReplacesAndLinkOutlivesTheOriginal(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		save(t, fsys, at("z"), "old")
		save(t, fsys, at("tmp"), "new")
		require.NoError(t, fsys.Mkdir(at("d")))
		require.NoError(t, fsys.Link(at("z"), at("d/kept")))
		require.NoError(t, fsys.Rename(at("tmp"), at("z")))
		require.NoError(t, fsys.SyncDir(at("")))
		require.Equal(t, []string{"d", "z"}, list(t, fsys, at("")))
		require.Equal(t, "new", read(t, fsys, at("z")))
		require.Equal(t, "old", read(t, fsys, at("d/kept")))
	})
}

func TestOnlyAnEmptyDirectoryIsRemoved(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		require.NoError(t, fsys.Mkdir(at("d")))
		save(t, fsys, at("d/a"), "")
		require.Error(t, fsys.Remove(at("d")))
		require.Error(t, errorOf(fsys.Open(at("d"))))
		require.Error(t, errorOf(fsys.List(at("d/a"))))
		require.NoError(t, fsys.Remove(at("d/a")))
		require.NoError(t, fsys.Remove(at("d")))
		require.Empty(t, list(t, fsys, at("")))
	})
}

func TestClosedAndReadOnlyFilesRefuseWrites(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		f := create(t, fsys, at("a"), "A")
		require.NoError(t, f.Close())
		require.ErrorIs(t, errorOf(f.Write([]byte("x"))), fs.ErrClosed)
		require.ErrorIs(t, errorOf(f.ReadAt(make([]byte, 1), 0)), fs.ErrClosed)
		require.ErrorIs(t, f.Sync(), fs.ErrClosed)
		require.ErrorIs(t, f.Close(), fs.ErrClosed)

		f, err := fsys.Open(at("a"))
		require.NoError(t, err)
		require.Error(t, errorOf(f.Write([]byte("x"))))
		require.NoError(t, f.Close())
		require.Equal(t, "A", read(t, fsys, at("a")))
	})
}

func TestLockAdmitsOneWriterOrManyReaders(t *testing.T) {
	onBoth(t, func(t *testing.T, fsys vfs.FS, at func(string) string) {
		lock := func(shared bool) io.Closer {
			l, err := fsys.Lock(at("LOCK"), shared)
			require.NoError(t, err)
			return l
		}
		writer := lock(false)
		require.ErrorIs(t, errorOf(fsys.Lock(at("LOCK"), false)), vfs.ErrLocked)
		require.ErrorIs(t, errorOf(fsys.Lock(at("LOCK"), true)), vfs.ErrLocked)
		require.NoError(t, writer.Close())

		for _, reader := range []io.Closer{lock(true), lock(true)} {
			require.ErrorIs(t, errorOf(fsys.Lock(at("LOCK"), false)), vfs.ErrLocked)
			require.NoError(t, reader.Close())
		}
		require.NoError(t, lock(false).Close())
	})
}

func TestIsDiskFullSeesThroughWrapping(t *testing.T) {
	require.True(t, vfs.IsDiskFull(fmt.Errorf("flush: %w", vfs.ErrDiskFull)))
	require.False(t, vfs.IsDiskFull(io.ErrShortWrite))
	require.False(t, vfs.IsDiskFull(nil))
}
