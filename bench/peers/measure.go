package main

import (
	"errors"
	"os"
	"runtime"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
)

// measure warms a workload up for a quarter of the job's duration, and then
// times it and counts its I/O.
func (r *runner) measure(name string) error {
	w := workloads[name]
	clients := r.clients(name, w)
	if clients == nil {
		return nil
	}
	op := w.prepare(r.data)
	if err := r.store.waitIdle(); err != nil {
		return err
	}
	runtime.GC()
	if !w.wholeStore {
		if _, err := repeat(op, clients, r.Duration/4); err != nil {
			return err
		}
	}
	return r.Profiles.around(name, func() error {
		before, err := readIO()
		if err != nil {
			return err
		}
		start := time.Now()
		ops, err := repeat(op, clients, r.Duration)
		if err != nil {
			return err
		}
		elapsed := time.Since(start)
		after, err := readIO()
		if w.wholeStore {
			ops *= float64(r.data.count)
		}
		r.out[name+".time"] = float64(elapsed) / ops
		if !r.engine.mapped {
			r.out[name+".reads"] = 1000 * (after.readCalls - before.readCalls) / ops
		}
		if !w.writes {
			r.out[name+".compacted"] = after.writtenSince(before)
		}
		return err
	})
}

// clients returns nil if the workload does not apply to the store. Seeds differ
// between workloads, so that none finds its blocks cached by the one before.
func (r *runner) clients(name string, w workload) []*client {
	clients := make([]*client, w.goroutines)
	for i := range clients {
		clients[i] = newClient(r.store, r.data, xxhash.Sum64String(name)+uint64(i))
		if w.byPrefixSeek {
			s, ok := r.store.(prefixSeeker)
			if !ok {
				return nil
			}
			clients[i].find = s.seekPrefix
		}
	}
	return clients
}

// repeat runs op on every client for d, at least once, and returns the count.
func repeat(op operation, clients []*client, d time.Duration) (float64, error) {
	var total atomic.Int64
	start := time.Now()
	err := inParallel(len(clients), func(i int) error {
		// The clock is read ever more rarely, as a reading costs as much as a
		// tenth of the fastest operations.
		done := 0
		for done == 0 || time.Since(start) < d {
			for range min(1+done/16, 256) {
				if err := op(clients[i]); err != nil {
					return err
				}
				done++
			}
		}
		total.Add(int64(done))
		return nil
	})
	return float64(total.Load()), err
}

func inParallel(n int, fn func(i int) error) error {
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { errs[i] = fn(i) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

// profiles says which profiles a job writes, one file for each workload.
type profiles struct {
	CPU, Heap bool
	Prefix    string // of the files' paths
}

func (p profiles) around(name string, fn func() error) (err error) {
	if p.CPU {
		f, createErr := os.Create(p.Prefix + name + ".cpu.prof")
		if createErr != nil {
			return createErr
		}
		defer func() { err = errors.Join(err, f.Close()) }()
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if err := fn(); err != nil || !p.Heap {
		return err
	}
	f, err := os.Create(p.Prefix + name + ".heap.prof")
	if err != nil {
		return err
	}
	runtime.GC()
	return errors.Join(pprof.WriteHeapProfile(f), f.Close())
}
