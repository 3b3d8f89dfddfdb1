package winnow

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/winnowdb/winnow/compaction"
	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/internal/level0"
	"github.com/winnowdb/winnow/internal/tree"
	"github.com/winnowdb/winnow/kv"
)

// Compact flushes the memtable and rewrites all tables that overlap r into the
// last level, under the present options and without what is deleted, overwritten
// or expired. A store needs no such call to stay in shape. It goes a few tables
// at a time, so it needs little spare disk, and ending ctx keeps what is done.
func (db *DB) Compact(ctx context.Context, r Range) error {
	ctx, end, err := db.begin(ctx)
	if err != nil {
		return err
	}
	defer end()
	if err := db.flush(ctx); err != nil {
		return err
	}
	doneFrom := db.files.NextNum.Load()
	for level := 0; level <= compaction.LastLevel; level++ {
		for rest := kv.Range(r); !keys.Empty(rest); {
			var job *compaction.Job
			err := db.inTurn(ctx, func(p *compaction.Planner, run func(*compaction.Job) error) error {
				if job = p.Manual(level, rest, doneFrom); job == nil {
					return nil
				}
				return run(job)
			})
			if err != nil {
				return err
			}
			if job == nil || level == 0 {
				break
			}
			done := job.Inputs[0].Tables
			if rest.Start = done[len(done)-1].Bounds.End; rest.Start == nil {
				break
			}
		}
	}
	return nil
}

// compactNext is the compactor's step: the most useful job that works. One that
// fails, on a bad table or for want of room, must not hold up the others, which
// may be just what makes the room.
func (db *DB) compactNext(ctx context.Context) (worked bool, _ error) {
	const maxAlternatives = 8
	err := db.inTurn(ctx, func(p *compaction.Planner, run func(*compaction.Job) error) (first error) {
		tried := 0
		for job := range p.Jobs() {
			err := db.background.compactor.setbacks.Try(job.Inputs[0].Tables[0].ID, func() error { return run(job) })
			if worked = err == nil; worked {
				return nil
			}
			if first, tried = cmp.Or(first, err), tried+1; tried == maxAlternatives || ctx.Err() != nil || db.failed() != nil {
				break
			}
		}
		return first
	})
	return worked, err
}

// catchUp compacts until level 0 is not full. A program that only ever opens the
// store for a moment would otherwise add a run each time, and never finish a merge.
func (db *DB) catchUp(ctx context.Context) {
	db.background.compactor.setbacks.Forgive() // Close has just cancelled the job
	for db.view.Load().Level0Runs >= level0.Full {
		if worked, err := db.compactNext(ctx); err != nil {
			db.opts.Logger.Warn("left a compaction for the next Open", "err", err)
			return
		} else if !worked {
			return
		}
	}
}

// inTurn lets choose plan and run a job. Jobs run one at a time, and nothing else
// takes tables away, so the inputs stay in the store until the job is installed.
func (db *DB) inTurn(ctx context.Context, choose func(p *compaction.Planner, run func(*compaction.Job) error) error) error {
	select {
	case db.background.turn <- struct{}{}:
		defer func() { <-db.background.turn }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	db.removeUnused()
	version := db.view.Load().Version
	planner, rules := db.planner(version)
	return choose(planner, func(job *compaction.Job) error {
		start, from := time.Now(), job.Inputs[0].Level
		if err := db.run(ctx, job, version.Select(job.Inputs), rules); err != nil {
			return wrap("compact", err)
		}
		if db.removeUnused(); from == 0 {
			db.counters.level0Seeks.Store(0)
		}
		db.counters.compactions.Add(1)
		db.opts.Logger.Debug("compacted", "reason", job.Reason, "from", from, "to", job.Level, "took", time.Since(start))
		return nil
	})
}

func (db *DB) run(ctx context.Context, job *compaction.Job, inputs []tree.Run, rules compaction.Rules) error {
	edit := tree.Edit{Level: job.Level}
	for _, run := range inputs {
		edit.Remove = append(edit.Remove, run.Tables...)
	}
	if job.Action == compaction.Move {
		edit.Add = edit.Remove
	}
	if job.Action != compaction.Merge {
		return db.install(change{Edit: edit})
	}

	rules.Bottom = job.Bottom
	shape := db.shape(job.BitsPerKey)
	shape.Cuts = job.Cuts
	var err error
	if edit.Add, err = db.files.WriteRun(ctx, tree.MergedContents(ctx, inputs, rules), shape); err != nil {
		return err
	}
	db.counters.compactionBytes.Add(sizeOf(edit.Add))
	return db.installNew(change{Edit: edit})
}

// rules returns who may still read what. The caller must have its inputs first:
// a snapshot taken after this call is then newer than all of them.
func (db *DB) rules() compaction.Rules {
	now := db.now()
	db.mu.Lock()
	defer db.mu.Unlock()
	return compaction.Rules{Snapshots: slices.Clone(db.mu.snapshots), Now: now}
}

func (db *DB) planner(version *tree.Version) (*compaction.Planner, compaction.Rules) {
	rules := db.rules()
	db.mu.Lock()
	calm := db.mu.settling > 0 || db.background.calm.Load()
	db.mu.Unlock()
	return &compaction.Planner{
		Tree:         version.Describe(rules),
		MemtableSize: db.opts.MemtableSize,
		TableSize:    db.opts.TableSize,
		BitsPerKey:   db.opts.filterBudget(),
		Snapshots:    rules.Snapshots,
		Calm:         calm,
		Level0Seeks:  db.counters.level0Seeks.Load(),
	}, rules
}
