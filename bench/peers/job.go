package main

import (
	"errors"
	"fmt"
	"runtime"
	"time"
)

// A job is the work of one process: load an empty store, let it settle, reopen
// it and run workloads on it.
type job struct {
	Name      string // the start of its metrics' names
	Load      string // "batch", "sorted", "puts" or "synced"
	Workloads []string
	Keys      int
	ValueSize int
	Prefix    string
	Words     string // a file of keys, if they are not to be random
	Duration  time.Duration

	Engine   string
	Dir      string
	Profiles profiles
}

// measurements maps a metric, such as "absent.time", to its value in
// nanoseconds, bytes or a plain number.
type measurements map[string]float64

// A runner carries out a job.
type runner struct {
	job
	engine engine
	store  store // nil while it is closed
	data   *dataset
	out    measurements
	loaded int // entries that the load wrote
}

func runJob(j job, e engine) (_ measurements, err error) {
	r := &runner{job: j, engine: e, out: measurements{}}
	if r.data, err = newDataset(j); err != nil {
		return nil, err
	}
	if err := r.open(); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.close()) }()

	if err := r.Profiles.around(j.Load, r.load); err != nil {
		return nil, fmt.Errorf("%s: %w", j.Load, err)
	}
	if err := r.reopen(); err != nil {
		return nil, fmt.Errorf("reopening: %w", err)
	}
	if err := r.checkLoad(); err != nil {
		return nil, fmt.Errorf("after %s: %w", j.Load, err)
	}
	for _, name := range j.Workloads {
		if err := r.measure(name); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	r.out[j.Load+".rss"], err = peakRSS()
	return r.out, err
}

func (r *runner) open() error {
	s, err := r.engine.open(r.Dir, r.Load == "synced")
	if err == nil {
		r.store = s
	}
	return err
}

func (r *runner) close() error {
	s := r.store
	if r.store = nil; s == nil {
		return nil
	}
	return s.Close()
}

// reopen measures the store at rest. It restarts it once before taking its
// size, since some engines keep spare logs until then.
func (r *runner) reopen() (err error) {
	for _, step := range []func() error{r.close, r.open, r.close} {
		if err := step(); err != nil {
			return err
		}
	}
	if r.out[r.Load+".disk"], err = diskBytes(r.Dir); err != nil {
		return err
	}
	before, start := liveHeap(), time.Now()
	if err := r.open(); err != nil {
		return err
	}
	r.out[r.Load+".open"] = float64(time.Since(start))
	r.out[r.Load+".heap"] = max(0, liveHeap()-before)
	if s, ok := r.store.(shaped); ok {
		levels, bytes := s.shape()
		r.out[r.Load+".levels"], r.out[r.Load+".resident"] = float64(levels), float64(bytes)
	}
	return r.store.waitIdle()
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // the first only ages what sync.Pools hold
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}
