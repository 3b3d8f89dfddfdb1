// Command peers races Winnow against Pebble, Badger, goleveldb and bbolt, and
// its filters against other Go filters. It is a module of its own, so that
// Winnow's users never download them. docs/benchmarks.md gives the method.
//
//	go run -C bench/peers .
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
)

func main() {
	if err := start(); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "peers:", err)
		os.Exit(1)
	}
}

func start() error {
	if spec := os.Getenv(jobVariable); spec != "" {
		return child(spec)
	}
	cfg, err := parseFlags(os.Args[1:], os.Stdout)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return run(ctx, cfg, os.Stdout, os.Stderr)
}

// run prints and saves each suite as it ends, so a later failure loses nothing.
func run(ctx context.Context, cfg config, stdout, progress io.Writer) error {
	if err := os.MkdirAll(cfg.out, 0o755); err != nil {
		return err
	}
	if _, err := os.Stat(cfg.words); err != nil {
		fmt.Fprintf(progress, "leaving out real words (%v): install wamerican-insane or set -words\n", err)
		cfg.words = ""
	}
	machine := describeMachine()
	fmt.Fprintln(stdout, machine)
	for _, name := range cfg.suites {
		tables, err := runSuite(ctx, cfg, name, progress)
		if err != nil {
			return err
		}
		tables = slices.DeleteFunc(tables, func(t table) bool { return len(t.Rows) == 0 })
		for _, t := range tables {
			fmt.Fprint(stdout, "\n", t.markdown())
		}
		if err := save(filepath.Join(cfg.out, name), machine, tables); err != nil {
			return err
		}
	}
	return nil
}

func runSuite(ctx context.Context, cfg config, name string, progress io.Writer) ([]table, error) {
	switch name {
	case "filters":
		return raceFilters(ctx, cfg)
	case "scale":
		return raceSizes(ctx, cfg, progress)
	case "extra":
		s := extraSuite(cfg.keys, cfg.duration, cfg.words)
		s.jobs = slices.DeleteFunc(s.jobs, func(j job) bool { return j.Name == "words" && j.Words == "" })
		return raceEngines(ctx, cfg, s, progress)
	}
	return raceEngines(ctx, cfg, mainSuite(cfg.keys, cfg.duration), progress)
}

func raceEngines(ctx context.Context, cfg config, s suite, progress io.Writer) ([]table, error) {
	t := table{Title: s.title, Rounds: cfg.roundsOf(s)}
	var entrants []entrant
	for _, e := range engines {
		if !slices.Contains(cfg.engines, e.name) {
			continue
		}
		entrants = append(entrants, entrant{column: e.name, engine: e.name})
		t.Columns = append(t.Columns, e.name)
		if e.name != subject && !e.reference {
			t.Rivals = append(t.Rivals, e.name)
		}
	}
	all, err := race(ctx, cfg, s, entrants, progress)
	if err != nil {
		return nil, err
	}
	t.fill(s.rows, all)
	t.addEngineNotes(all)
	return []table{t}, nil
}

func raceSizes(ctx context.Context, cfg config, progress io.Writer) ([]table, error) {
	if !slices.Contains(cfg.engines, subject) {
		return nil, nil
	}
	s := scaleSuite(cfg.keys, cfg.duration)
	t := table{Title: s.title, Rounds: cfg.roundsOf(s), Growth: true}
	var entrants []entrant
	for _, keys := range []int{cfg.keys, scaleFactor * cfg.keys} {
		column := count(keys) + " keys"
		entrants = append(entrants, entrant{column: column, engine: subject, keys: keys})
		t.Columns = append(t.Columns, column)
	}
	all, err := race(ctx, cfg, s, entrants, progress)
	t.fill(s.rows, all)
	return []table{t}, err
}

// save writes base.json, and base.svg if Winnow had rivals.
func save(base string, m machine, tables []table) error {
	if len(tables) == 0 {
		return nil
	}
	text, err := json.MarshalIndent(results{m, tables}, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(base+".json", append(text, '\n'), 0o644); err != nil {
		return err
	}
	if svg := chart(tables); svg != "" {
		return os.WriteFile(base+".svg", []byte(svg), 0o644)
	}
	return nil
}

type results struct {
	Machine machine `json:"machine"`
	Tables  []table `json:"tables"`
}
