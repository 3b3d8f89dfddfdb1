package winnow

import (
	"bytes"
	"context"
	"fmt"
	"iter"

	"github.com/winnowdb/winnow/internal/tree"
	"github.com/winnowdb/winnow/kv"
)

// Ingest loads pairs whose keys strictly rise, writing them straight to tables
// with no log and no memtable. They appear all at once, as one durable write made
// when the input ends; other writes go on until then. A key out of order is an
// error that names it, and leaves the store unchanged. The iterator may reuse its
// slices, and may use the store but not close it.
func (db *DB) Ingest(pairs iter.Seq2[[]byte, []byte]) error {
	ctx, end, err := db.begin(context.Background())
	if err != nil {
		return err
	}
	defer end()
	if err := db.writable(); err != nil || pairs == nil {
		return err
	}
	// The size of the load is not known yet. One worth making is large, and is
	// bound for the last level, where an empty range would go.
	planner, _ := db.planner(db.view.Load().Version)
	shape := db.shape(planner.FlushBits(kv.Range{End: []byte{}}, 0))
	tables, err := db.files.WriteRun(ctx, checkedPairs(pairs), shape)
	if err != nil || len(tables) == 0 {
		return wrap("ingest", err)
	}

	// Tables may only hold writes older than every memtable's, so the memtables
	// must be flushed: once to do most of it, and again with writers held back.
	if err = db.flush(ctx); err == nil {
		db.writer.Lock()
		defer db.writer.Unlock()
		err = db.drain(ctx)
	}
	seq := kv.Seq(db.seq.Load()) + 1
	for i := 0; i < len(tables) && err == nil; i++ {
		var numbered *tree.Table
		if numbered, err = db.files.Renumber(tables[i], seq); err == nil {
			tables[i] = numbered
		}
	}
	if err != nil {
		db.files.Remove(tables)
		return wrap("ingest", err)
	}
	db.counters.ingestBytes.Add(sizeOf(tables))
	return wrap("ingest", db.installNew(change{Edit: tree.Edit{Add: tables}, loaded: seq}))
}

// drain leaves no write in a buffer, and room for a run. The caller holds the writer's lock.
func (db *DB) drain(ctx context.Context) error {
	if err := db.waitForRoom(ctx); err != nil {
		return err
	}
	if err := db.rotate(); err != nil {
		return err
	}
	return db.awaitFlushes(ctx)
}

// checkedPairs turns pairs into entries, and stops at the first that is not fit to load.
func checkedPairs(pairs iter.Seq2[[]byte, []byte]) tree.Contents {
	var err error
	entries := func(yield func(*kv.Entry) bool) {
		var e kv.Entry
		var previous []byte
		first := true
		for e.Key, e.Value = range pairs {
			if err = checkSizes(&e); err == nil && !first && bytes.Compare(previous, e.Key) >= 0 {
				err = fmt.Errorf("winnow: ingest: key %.200q does not come after %.200q; sort the input and remove repeats", e.Key, previous)
			}
			if err != nil || !yield(&e) {
				return
			}
			previous, first = append(previous[:0], e.Key...), false
		}
	}
	return tree.Contents{Entries: entries, Err: func() error { return err }}
}
