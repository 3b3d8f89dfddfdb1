package vfs_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/vfs"
)

var errInjected = errors.New("injected")

func fail(op vfs.Op, effect vfs.Effect) vfs.Hook {
	return func(c vfs.Call) vfs.Fault {
		if c.Op != op {
			return vfs.Fault{}
		}
		return vfs.Fault{Err: errInjected, Effect: effect}
	}
}

func TestHookSeesEveryCallAndMayCrash(t *testing.T) {
	mem := vfs.NewMem()
	var calls []string
	mem.SetHook(func(c vfs.Call) vfs.Fault {
		mem.Crash(1)
		calls = append(calls, string(c.Op)+" "+c.Path)
		return vfs.Fault{}
	})
	save(t, mem, "a", "A")
	read(t, mem, "a")
	list(t, mem, ".")
	require.NoError(t, errors.Join(mem.Mkdir("d"), mem.Link("a", "b"), mem.Rename("b", "c"),
		mem.Remove("c"), mem.SyncDir("."), errorOf(mem.Lock("a", true))))
	require.Equal(t, []string{
		"create a", "write a", "sync a", "close a", "open a", "size a", "read a", "close a",
		"list .", "mkdir d", "link b", "rename c", "remove c", "syncdir .", "lock a",
	}, calls)
}

func TestFailedWriteLeavesWhatItsEffectSays(t *testing.T) {
	for effect, want := range map[vfs.Effect]string{vfs.Lost: "", vfs.Partial: "ab", vfs.Kept: "abcd"} {
		mem := vfs.NewMem()
		f := create(t, mem, "a", "")
		mem.SetHook(fail(vfs.OpWrite, effect))
		n, err := f.Write([]byte("abcd"))
		require.ErrorIs(t, err, errInjected)
		require.Len(t, want, n)
		require.Equal(t, want, read(t, mem, "a"))
	}
}

func TestFailedCallsLeakNoHandles(t *testing.T) {
	for effect, names := range map[vfs.Effect][]string{vfs.Lost: {"c"}, vfs.Kept: {"a", "b", "c"}} {
		mem := vfs.NewMem()
		mem.SetHook(fail(vfs.OpCreate, effect))
		require.ErrorIs(t, errorOf(mem.Create("a")), errInjected)
		mem.SetHook(fail(vfs.OpLock, effect))
		require.ErrorIs(t, errorOf(mem.Lock("b", false)), errInjected)
		mem.SetHook(fail(vfs.OpClose, effect))
		f := create(t, mem, "c", "")
		require.Equal(t, 1, mem.OpenFiles())
		require.ErrorIs(t, f.Close(), errInjected)
		require.Zero(t, mem.OpenFiles())
		require.Equal(t, names, list(t, mem, "."))
	}
}

func TestRetriedSyncDoesNotSaveWhatAFailedOneLost(t *testing.T) {
	for effect, want := range map[vfs.Effect]string{vfs.Lost: "aa\x00\x00cc", vfs.Kept: "aabbcc"} {
		mem := vfs.NewMem()
		f := create(t, mem, "log", "aa")
		require.NoError(t, errors.Join(f.Sync(), mem.SyncDir(".")))
		write(t, f, "bb")
		mem.SetHook(fail(vfs.OpSync, effect))
		require.ErrorIs(t, f.Sync(), errInjected)
		mem.SetHook(nil)
		write(t, f, "cc")
		require.NoError(t, f.Sync())
		require.Equal(t, "aabbcc", read(t, mem, "log"))
		require.Equal(t, want, read(t, mem.Crash(7), "log"))
		require.Equal(t, want, read(t, mem.Clone().Crash(7), "log"))
	}
}

func TestFullDiskTakesWhatFitsAndFreesWithTheLastReference(t *testing.T) {
	mem := vfs.NewMem()
	mem.SetCapacity(10)
	big := create(t, mem, "big", "12345678")
	require.NoError(t, mem.Link("big", "link"))
	f := create(t, mem, "a", "")
	n, err := f.Write([]byte("abcd"))
	require.Equal(t, 2, n)
	require.True(t, vfs.IsDiskFull(err))
	require.ErrorIs(t, errorOf(create(t, mem.Clone(), "b", "").Write([]byte("x"))), vfs.ErrDiskFull)

	for _, release := range []func() error{
		func() error { return mem.Remove("big") },
		func() error { return mem.Remove("link") },
		big.Close,
	} {
		require.ErrorIs(t, errorOf(f.Write([]byte("x"))), vfs.ErrDiskFull)
		require.NoError(t, release())
	}
	write(t, f, "12345678")
}

func TestWindowsKeepsOpenFilesInPlace(t *testing.T) {
	mem := vfs.NewMem()
	mem.SetWindows(true)
	save(t, mem, "closed", "")
	f := create(t, mem, "open", "")
	require.Error(t, mem.Remove("open"))
	require.Error(t, mem.Rename("open", "other"))
	require.Error(t, mem.Rename("closed", "open"))
	require.NoError(t, f.Close())
	require.NoError(t, mem.Rename("closed", "open"))
}
