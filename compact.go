package winnow

import (
	"context"
	"slices"
	"time"

	"github.com/winnowdb/winnow/compaction"
	"github.com/winnowdb/winnow/internal/keys"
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
			job, err := db.compact(ctx, func(p *compaction.Planner) *compaction.Job { return p.Manual(level, rest, doneFrom) })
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

// compactNext runs the most useful job, if there is one.
func (db *DB) compactNext(ctx context.Context) (bool, error) {
	job, err := db.compact(ctx, (*compaction.Planner).Next)
	return job != nil, err
}

// catchUp compacts until level 0 is not full. A program that only ever opens the
// store for a moment would otherwise add a run each time, and never finish a merge.
func (db *DB) catchUp(ctx context.Context) {
	for db.view.Load().Level0Runs >= compaction.MaxLevel0Runs {
		if worked, err := db.compactNext(ctx); err != nil {
			db.opts.Logger.Warn("left a compaction for the next Open", "err", err)
			return
		} else if !worked {
			return
		}
	}
}

// compact plans one job and runs it. Jobs run one at a time, and nothing else
// takes tables away, so the inputs stay in the store until the job is installed.
func (db *DB) compact(ctx context.Context, plan func(*compaction.Planner) *compaction.Job) (*compaction.Job, error) {
	select {
	case db.background.turn <- struct{}{}:
		defer func() { <-db.background.turn }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	db.removeUnused()
	version := db.view.Load().Version
	planner, rules := db.planner(version)
	job := plan(planner)
	if job == nil {
		return nil, nil
	}
	start := time.Now()
	if err := db.run(ctx, job, version.Select(job.Inputs), rules); err != nil {
		return nil, wrap("compact", err)
	}
	db.removeUnused()
	if job.Inputs[0].Level == 0 {
		db.counters.level0Seeks.Store(0)
	}
	db.counters.compactions.Add(1)
	db.opts.Logger.Debug("compacted", "reason", job.Reason, "from", job.Inputs[0].Level, "to", job.Level, "took", time.Since(start))
	return job, nil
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
	merged, tombstones := tree.Merge(inputs), tree.RangeTombstones(inputs)
	shape := db.shape(job.BitsPerKey)
	shape.Cuts = job.Cuts
	var err error
	edit.Add, err = db.files.WriteRun(ctx, tree.Contents{
		Entries:         rules.Keep(merged.All(), tombstones),
		Err:             merged.Err,
		RangeTombstones: rules.KeepRanges(tombstones),
	}, shape)
	if err != nil {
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
