package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// jobVariable holds a job as JSON. A process that finds it set is a child.
const jobVariable = "WINNOW_PEERS_JOB"

// An entrant is one column of a table.
type entrant struct {
	column string
	engine string
	keys   int // if not the job's own
}

// samples holds each round's value of each metric, for each column.
type samples map[string]map[string][]float64

func (s samples) add(column, metric string, value float64) {
	if s[column] == nil {
		s[column] = map[string][]float64{}
	}
	s[column][metric] = append(s[column][metric], value)
}

func (s samples) addAll(column, prefix string, m measurements) {
	for metric, value := range m {
		s.add(column, prefix+metric, value)
	}
}

// race runs each job for all entrants before the next job, and starts each
// round with another entrant, so that drift in the machine's speed falls on all.
func race(ctx context.Context, cfg config, s suite, entrants []entrant, progress io.Writer) (samples, error) {
	all, rounds := samples{}, cfg.roundsOf(s)
	for round := range rounds {
		for _, j := range s.jobs {
			j, ok := j.only(cfg.workloads)
			if !ok {
				continue
			}
			for i := range entrants {
				e := entrants[(i+round)%len(entrants)]
				start := time.Now()
				m, err := spawn(ctx, cfg, j, e)
				if err != nil {
					return nil, fmt.Errorf("%s, %s/%s: %w", e.column, j.Name, j.Load, err)
				}
				all.addAll(e.column, j.Name+"/", m)
				fmt.Fprintf(progress, "round %d of %d  %-14s %-16s %5.1f s\n",
					round+1, rounds, j.Name+"/"+j.Load, e.column, time.Since(start).Seconds())
			}
		}
	}
	return all, nil
}

// spawn runs a job in a new process and a new directory.
func spawn(ctx context.Context, cfg config, j job, e entrant) (m measurements, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if j.Dir, err = os.MkdirTemp(cfg.dir, "winnow-peers-"); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(j.Dir)) }()

	j.Engine, j.Keys = e.engine, max(j.Keys, e.keys, minKeys)
	j.Profiles = profiles{
		CPU: cfg.cpuProfile, Heap: cfg.heapProfile,
		Prefix: filepath.Join(cfg.out, fmt.Sprintf("%s-%s-", e.engine, j.Name)),
	}
	spec, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	if !cfg.keepDirtyPages {
		drainWrites()
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env = append(os.Environ(), jobVariable+"="+string(spec))
	cmd.Stderr = os.Stderr
	reply, err := cmd.Output()
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	err = json.Unmarshal(reply, &m)
	return m, err
}

// child runs the job that spawn described, and replies on standard output.
func child(spec string) error {
	var j job
	if err := json.Unmarshal([]byte(spec), &j); err != nil {
		return err
	}
	i := slices.IndexFunc(engines, func(e engine) bool { return e.name == j.Engine })
	if i < 0 {
		return fmt.Errorf("no engine is named %q", j.Engine)
	}
	m, err := runJob(j, engines[i])
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(m)
}
