package winnow

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/winnowdb/winnow/internal/filecache"
	"github.com/winnowdb/winnow/internal/manifest"
	"github.com/winnowdb/winnow/internal/tree"
	"github.com/winnowdb/winnow/internal/view"
	"github.com/winnowdb/winnow/kv"
)

// Checkpoint makes dir, which must be empty or absent, a durable copy of the
// store with every write acknowledged before the call. Writes go on meanwhile.
// Tables are hard links where the file system allows, so a checkpoint on the same
// disk is cheap, and no guard against that disk. It works on a read-only store,
// and on one whose writes have failed.
func (db *DB) Checkpoint(dir string) error {
	ctx, end, err := db.begin(context.Background())
	if err != nil {
		return err
	}
	defer end()
	target := &tree.Files{Dir: manifest.Dir{FS: db.opts.FS, Path: dir}, Handles: filecache.New(db.opts.FS, 1)}
	defer target.Handles.Close(ErrClosed)
	if err := makeEmpty(target.Dir); err != nil {
		return wrap("checkpoint", err)
	}
	v, seq, err := db.hold()
	if err != nil {
		return err
	}
	defer v.Release()

	made, err := db.copyView(ctx, v, seq, target)
	if err != nil {
		target.Handles.Close(ErrClosed)
		for _, name := range slices.Backward(made) {
			_ = db.opts.FS.Remove(target.Dir.Join(name))
		}
	}
	return wrap("checkpoint", err)
}

// makeEmpty creates a directory, or checks that it has nothing in it.
func makeEmpty(dir manifest.Dir) error {
	if dir.Path == "" {
		return errors.New("the target directory has no name")
	}
	if err := dir.Make(); err != nil {
		return err
	}
	names, err := dir.FS.List(dir.Path)
	if len(names) > 0 {
		return fmt.Errorf("%s is not empty; choose a new directory: %w", dir.Path, fs.ErrExist)
	}
	return err
}

// copyView writes a store that holds v as of seq, and returns the files that it
// made. The manifest comes after the tables, so that a copy which a crash cuts
// short does not open.
func (db *DB) copyView(ctx context.Context, v *view.View, seq kv.Seq, target *tree.Files) (made []string, err error) {
	target.NextNum.Store(db.files.NextNum.Load())
	for _, run := range v.Runs {
		for _, t := range run.Tables {
			if ctx.Err() != nil {
				return made, context.Cause(ctx)
			}
			if err := db.files.CopyTo(target.Dir, t); err != nil {
				return made, err
			}
			made = append(made, t.Name)
		}
	}
	version, rules := v.Version, db.rules()
	rules.Snapshots = nil // the copy has none
	for _, buffer := range slices.Backward(v.Buffers) {
		tables, err := target.WriteRun(ctx, buffer.Contents(rules, seq), db.shape(0))
		if err != nil {
			return made, err
		}
		for _, t := range tables {
			made = append(made, t.Name)
		}
		version = version.Apply(tree.Edit{Add: tables})
	}

	made = append(made, manifest.FileName, manifest.LockName)
	m := manifest.Manifest{LastSeq: max(seq, v.Buffers[0].After), NextFile: target.NextNum.Load(), Runs: version.Listing()}
	if err := target.Dir.Save(&m); err != nil {
		return made, err
	}
	// Without a lock file, readers of the copy could not keep a writer out.
	held, err := lock(target.Dir, false)
	if err != nil {
		return made, err
	}
	return made, held.Close()
}
