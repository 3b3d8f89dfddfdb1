package vfs_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/vfs"
)

// outcomes returns the distinct descriptions of many crashes of mem.
func outcomes(mem *vfs.Mem, describe func(*vfs.Mem) string) []string {
	seen := map[string]bool{}
	for seed := range uint64(300) {
		seen[describe(mem.Crash(seed))] = true
	}
	return slices.Sorted(maps.Keys(seen))
}

func TestCrashSparesSyncedBytesAndSpoilsOthersInEveryWay(t *testing.T) {
	mem := vfs.NewMem()
	synced, unsynced := strings.Repeat("s", 700), strings.Repeat("u", 2000)
	f := create(t, mem, "log", synced)
	require.NoError(t, errors.Join(f.Sync(), mem.SyncDir("/")))
	write(t, f, unsynced)

	require.Subset(t, outcomes(mem, func(after *vfs.Mem) string {
		tail, ok := strings.CutPrefix(read(t, after, "log"), synced)
		require.True(t, ok)
		switch {
		case tail == "":
			return "lost"
		case tail == unsynced:
			return "kept"
		case strings.HasPrefix(unsynced, tail):
			return "cut"
		case strings.Trim(tail, "u\x00") != "":
			return "garbled"
		case strings.Contains(tail, "\x00u"):
			return "hole"
		}
		return "zero tail"
	}), []string{"lost", "kept", "cut", "garbled", "hole", "zero tail"})
	require.Equal(t, synced, read(t, mem.Crash(0), "log"))
	require.Equal(t, synced+unsynced, read(t, mem, "log"))
}

// describeRoot lists the root's files with their contents.
func describeRoot(t *testing.T) func(*vfs.Mem) string {
	return func(mem *vfs.Mem) string {
		var files []string
		for _, name := range list(t, mem, "/") {
			files = append(files, name+"="+read(t, mem, name))
		}
		return strings.Join(files, " ")
	}
}

func TestCrashKeepsOrLosesEachNameByItself(t *testing.T) {
	mem := vfs.NewMem()
	save(t, mem, "a", "1")
	require.NoError(t, mem.SyncDir("/"))
	require.NoError(t, errors.Join(mem.Link("a", "b"), mem.Remove("a")))
	require.Equal(t, []string{"", "a=1", "a=1 b=1", "b=1"}, outcomes(mem, describeRoot(t)))
	require.NoError(t, mem.SyncDir("/"))
	require.Equal(t, []string{"b=1"}, outcomes(mem, describeRoot(t)))
}

func TestRenameIsAtomicInACrash(t *testing.T) {
	mem := vfs.NewMem()
	save(t, mem, "m", "old")
	require.NoError(t, mem.SyncDir("/"))
	save(t, mem, "tmp", "new")
	require.NoError(t, mem.Rename("tmp", "m"))
	require.Equal(t, []string{"m=new", "m=old", "m=old tmp=new"}, outcomes(mem, describeRoot(t)))
}

func TestLostDirectoryTakesItsContentsAlong(t *testing.T) {
	mem := vfs.NewMem()
	require.NoError(t, mem.Mkdir("d"))
	save(t, mem, "d/a", "1")
	require.NoError(t, mem.SyncDir("d"))
	require.Equal(t, []string{"[] true", "[a] false"}, outcomes(mem, func(after *vfs.Mem) string {
		names, err := after.List("d")
		return fmt.Sprint(names, err != nil)
	}))
}

func TestSeedAlwaysMeansTheSameCrash(t *testing.T) {
	mem := vfs.NewMem()
	for i := range 20 {
		create(t, mem, fmt.Sprint(i), strings.Repeat("x", 1000))
	}
	describe := describeRoot(t)
	for seed := range uint64(20) {
		after := mem.Crash(seed)
		require.Equal(t, describe(after), describe(mem.Clone().Crash(seed)))
		require.Equal(t, describe(after), describe(after.Crash(0)), "what survived is durable")
	}
}

func TestCloneShowsAllButKeepsItUnsynced(t *testing.T) {
	mem := vfs.NewMem()
	require.NoError(t, errorOf(mem.Lock("LOCK", false)))
	f := create(t, mem, "log", "abc")
	require.NoError(t, mem.SyncDir("/"))
	save(t, mem, "new", "1")

	clone := mem.Clone()
	write(t, f, "def")
	require.NoError(t, errors.Join(f.Sync(), mem.SyncDir("/")))
	require.Zero(t, clone.OpenFiles())
	require.NoError(t, errorOf(clone.Lock("LOCK", false)))
	require.Equal(t, "LOCK= log=abc new=1", describeRoot(t)(clone))
	require.Equal(t, "LOCK= log=", describeRoot(t)(clone.Crash(0)))
}

func BenchmarkCrash(b *testing.B) {
	mem := vfs.NewMem()
	for i := range 25 {
		save(b, mem, fmt.Sprint(i), strings.Repeat("x", 4096))
	}
	require.NoError(b, mem.SyncDir("/"))
	create(b, mem, "log", strings.Repeat("x", 4096))
	b.ReportAllocs()
	for seed := uint64(0); b.Loop(); seed++ {
		mem.Crash(seed)
	}
}
