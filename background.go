package winnow

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/winnowdb/winnow/kv"
)

const (
	tickInterval = 500 * time.Millisecond
	// The store is calm when a tick sees less than this part of a memtable written.
	calmFraction           = 128
	minBackoff, maxBackoff = 20 * time.Millisecond, 2 * time.Second
)

// background is the store's three goroutines: a flusher, a compactor, and a
// watcher that notices when writes calm down or time passes.
type background struct {
	flusher, compactor worker
	turn               chan struct{} // held by whoever runs a compaction job
	calm               atomic.Bool

	ctx     context.Context // ends at Close
	cancel  context.CancelCauseFunc
	running sync.WaitGroup // the goroutines, and callers in the midst of long work
}

// worker is a goroutine that repeats one step for as long as it finds work.
type worker struct {
	nudged  chan struct{} // there may be work
	urged   chan struct{} // a caller is waiting: do not sit out a backoff
	failing atomic.Bool

	// Guarded by DB.mu.
	started, finished uint64 // steps
	err               error  // of the last finished step
	lastIdle          uint64 // the last step that found nothing to do
}

func (b *background) init() {
	b.ctx, b.cancel = context.WithCancelCause(context.Background())
	b.turn = make(chan struct{}, 1)
	for _, w := range []*worker{&b.flusher, &b.compactor} {
		w.nudged, w.urged = make(chan struct{}, 1), make(chan struct{}, 1)
	}
}

func (db *DB) startBackground() {
	b := &db.background
	b.running.Go(func() { db.work(&b.flusher, db.flushOldest) })
	b.running.Go(func() { db.work(&b.compactor, func() (bool, error) { return db.compactNext(b.ctx) }) })
	b.running.Go(db.watch)
}

func (b *background) stop() {
	b.cancel(ErrClosed)
	b.running.Wait()
}

// sleep waits for d or until Close, and returns how long it did.
func (b *background) sleep(d time.Duration) time.Duration {
	start := time.Now()
	select {
	case <-time.After(d):
	case <-b.ctx.Done():
	}
	return time.Since(start)
}

func (w *worker) nudge()        { signal(w.nudged) }
func (w *worker) healthy() bool { return !w.failing.Load() }

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// work runs a worker. A step that fails has removed its partial output, so it is
// safe to try again, after a pause: the disk may have been full.
func (db *DB) work(w *worker, step func() (worked bool, err error)) {
	backoff, ctx := minBackoff, db.background.ctx
	for ctx.Err() == nil && db.failed() == nil {
		db.mu.Lock()
		w.started++
		db.mu.Unlock()

		start := time.Now()
		worked, err := step()

		db.mu.Lock()
		if w.finished, w.err = w.started, err; !worked && err == nil {
			w.lastIdle = w.started
		}
		w.failing.Store(err != nil)
		db.mu.changed.Broadcast()
		db.mu.Unlock()

		var retry <-chan time.Time
		nudged := w.nudged
		if err == nil {
			if backoff = minBackoff; worked {
				continue
			}
		} else if ctx.Err() == nil {
			db.opts.Logger.Warn("background work failed", "err", err)
			// The pause also outlasts the attempt, so a long one never runs back to back.
			retry, nudged = time.After(max(backoff, min(4*time.Since(start), time.Minute))), nil
			backoff = min(2*backoff, maxBackoff)
		}
		select {
		case <-nudged:
		case <-retry:
		case <-w.urged:
		case <-ctx.Done():
		}
	}
}

// await waits until done, which runs under mu and gets the number of the first
// step that w started after this call. It gives up if such a step fails.
func (db *DB) await(ctx context.Context, w *worker, done func(firstStep uint64) bool) error {
	defer context.AfterFunc(ctx, func() {
		db.mu.Lock()
		defer db.mu.Unlock()
		db.mu.changed.Broadcast()
	})()
	db.mu.Lock()
	defer db.mu.Unlock()
	firstStep := w.started + 1
	signal(w.urged)
	for {
		switch {
		case db.writable() != nil:
			return db.writable()
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case done(firstStep):
			return nil
		case w.finished >= firstStep && w.err != nil:
			return w.err
		}
		db.mu.changed.Wait()
	}
}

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
	for compactor := &db.background.compactor; ; {
		if err := db.awaitFlushes(ctx); err != nil {
			return err
		}
		if err := db.await(ctx, compactor, func(first uint64) bool { return compactor.lastIdle >= first }); err != nil {
			return err
		}
		if rotated, err := db.rotateIfWorthwhile(); err != nil {
			return err
		} else if v := db.view.Load(); !rotated && v != nil && len(v.Buffers) == 1 {
			return nil
		}
	}
}

// watch starts the work that no write would: tidying when the store is calm, and
// reclaiming what has expired or what a snapshot has let go of.
func (db *DB) watch() {
	type situation struct {
		written, seeks int64
		oldestSnapshot kv.Seq
		calm           bool
	}
	var last situation
	for b := &db.background; ; {
		if b.sleep(tickInterval); b.ctx.Err() != nil {
			return
		}
		now := situation{written: db.counters.userBytes.Load(), seeks: db.counters.level0Seeks.Load()}
		now.oldestSnapshot = db.rules().FirstReader(0)
		now.calm = now.written-last.written < db.opts.MemtableSize/calmFraction
		b.calm.Store(now.calm)
		if v := db.view.Load(); now != last || v.Buffers[0].HasExpiries() || v.HasExpiries() {
			if now.calm {
				_, _ = db.rotateIfWorthwhile() // a failure here reaches the next writer
			}
			b.compactor.nudge()
		}
		last = now
	}
}

// begin registers a caller's long work with Close, which cancels the returned
// context and waits for the call of end.
func (db *DB) begin(ctx context.Context) (_ context.Context, end func(), _ error) {
	b := &db.background
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.closed.Load() {
		return nil, nil, ErrClosed
	}
	b.running.Add(1)
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(b.ctx, func() { cancel(ErrClosed) })
	return ctx, func() {
		stop()
		cancel(nil)
		b.running.Done()
	}, nil
}
