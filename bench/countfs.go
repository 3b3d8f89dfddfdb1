package bench

import (
	"sync/atomic"

	"github.com/winnowdb/winnow/vfs"
)

// countingFS counts reads where they happen, so that no figure rests on the
// store's own word. It also skips syncs, which a scratch store has no use for.
type countingFS struct {
	vfs.FS
	reads atomic.Int64
}

func (c *countingFS) Create(name string) (vfs.File, error) { return c.wrap(c.FS.Create(name)) }
func (c *countingFS) Open(name string) (vfs.File, error)   { return c.wrap(c.FS.Open(name)) }
func (*countingFS) SyncDir(string) error                   { return nil }

func (c *countingFS) wrap(f vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return countingFile{f, &c.reads}, nil
}

type countingFile struct {
	vfs.File
	reads *atomic.Int64
}

func (f countingFile) ReadAt(p []byte, off int64) (int, error) {
	f.reads.Add(1)
	return f.File.ReadAt(p, off)
}

func (countingFile) Sync() error { return nil }
