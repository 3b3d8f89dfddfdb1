package winnow

import (
	"context"
	"errors"
	"time"

	"github.com/winnowdb/winnow/kv"
)

const (
	tickInterval = 500 * time.Millisecond
	// The store is calm when a tick sees less than this part of a memtable written.
	calmFraction = 128
)

// WaitIdle waits until no flush or compaction is running or due, and counts as
// due the tidying that the store otherwise saves for a calm moment. It does not
// flush the memtable, unless that would free space. If the work fails, it
// returns the error.
func (db *DB) WaitIdle(ctx context.Context) error {
	if err := db.writable(); errors.Is(err, ErrReadOnly) {
		return ctx.Err()
	}
	settle := func(n int) {
		db.mu.Lock()
		defer db.mu.Unlock()
		db.mu.settling += n
	}
	settle(+1)
	defer settle(-1)
	compactor := &db.background.compactor
	compactor.setbacks.Forgive()
	for {
		rotations := db.counters.rotations.Load()
		if err := db.awaitFlushes(ctx); err != nil {
			return err
		}
		if err := db.await(ctx, compactor, func(first uint64) bool { return compactor.lastIdle >= first }); err != nil {
			return err
		}
		if err := db.rotateIfWorthwhile(ctx); err != nil || db.counters.rotations.Load() == rotations {
			return err
		}
	}
}

// watch starts the work that no write would: tidying when the store is calm, and
// reclaiming what has expired or what a snapshot has let go of.
func (db *DB) watch() {
	type situation struct {
		written, seeks, flushes, compactions, expired int64
		oldestSnapshot                                kv.Seq
		calm                                          bool
	}
	var last situation
	for b := &db.background; ; {
		if b.sleep(tickInterval); b.ctx.Err() != nil {
			return
		}
		c, rules, v := &db.counters, db.rules(), db.view.Load()
		now := situation{
			written: c.userBytes.Load(), seeks: c.level0Seeks.Load(), flushes: c.flushes.Load(),
			compactions: c.compactions.Load(), expired: v.ExpiredBytes(rules.Now), oldestSnapshot: rules.FirstReader(0),
		}
		now.calm = now.written-last.written < db.opts.MemtableSize/calmFraction
		b.calm.Store(now.calm)
		if now != last || v.Buffers[0].HasExpired(rules.Now) {
			if now.calm {
				_ = db.rotateIfWorthwhile(b.ctx) // a failure here reaches the next writer
			}
			b.compactor.nudge()
		}
		last = now
	}
}
