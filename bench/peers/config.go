package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

const (
	minKeys = 100
	// maxKeys keeps the scale suite's slots within an int on 32-bit machines.
	maxKeys = 100_000_000
)

var suiteNames = []string{"main", "extra", "scale", "filters"}

type config struct {
	suites, engines, workloads []string
	keys, rounds               int
	duration                   time.Duration
	dir, out, words            string
	cpuProfile, heapProfile    bool
	// keepDirtyPages skips the machine-wide sync between processes, for tests.
	keepDirtyPages bool
}

func (c config) roundsOf(s suite) int { return cmp.Or(c.rounds, s.rounds) }

// parseFlags prints the usage to help, and returns flag.ErrHelp, if asked to.
func parseFlags(args []string, help io.Writer) (config, error) {
	c := config{suites: suiteNames}
	for _, e := range engines {
		c.engines = append(c.engines, e.name)
	}
	f := flag.NewFlagSet("peers", flag.ContinueOnError)
	listFlag(f, &c.suites, "suites", c.suites)
	listFlag(f, &c.engines, "engines", c.engines)
	listFlag(f, &c.workloads, "workloads", workloadNames())
	f.IntVar(&c.keys, "keys", 2_000_000, "keys in the main suite; the others scale with it")
	f.IntVar(&c.rounds, "rounds", 0, "rounds (default 3; 1 for scale, 5 for filters)")
	f.DurationVar(&c.duration, "duration", time.Second, "time for each timed workload")
	f.StringVar(&c.dir, "dir", os.TempDir(), "`directory` to make the stores in")
	f.StringVar(&c.out, "out", "results", "`directory` for JSON, charts and profiles")
	f.StringVar(&c.words, "words", "/usr/share/dict/american-english-insane", "`file` of real words")
	f.BoolVar(&c.cpuProfile, "cpuprofile", false, "write a CPU profile of each engine in each workload")
	f.BoolVar(&c.heapProfile, "heapprofile", false, "write a heap profile of each engine after each workload")
	f.SetOutput(io.Discard)
	err := f.Parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		f.SetOutput(help)
		f.Usage()
	case err != nil:
	case f.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q; -h lists the flags", f.Arg(0))
	case c.keys < minKeys || c.keys > maxKeys:
		err = fmt.Errorf("-keys must be from %d to %s", minKeys, count(maxKeys))
	case c.rounds < 0:
		err = errors.New("-rounds must not be negative")
	case c.duration <= 0:
		err = errors.New("-duration must be positive")
	}
	return c, err
}

// listFlag defines a flag that picks some of the choices, in any letter case.
func listFlag(f *flag.FlagSet, picked *[]string, name string, choices []string) {
	all := strings.Join(choices, ", ")
	f.Func(name, "comma-separated `list` from "+all+" (default all)", func(list string) error {
		*picked = nil
		for word := range strings.SplitSeq(list, ",") {
			i := slices.IndexFunc(choices, func(c string) bool { return strings.EqualFold(c, word) })
			if i < 0 {
				return fmt.Errorf("%q is none of %s", word, all)
			}
			*picked = append(*picked, choices[i])
		}
		return nil
	})
}

// workloadNames lists what job.only understands.
func workloadNames() []string {
	var names []string
	for _, j := range slices.Concat(mainSuite(0, 0).jobs, extraSuite(0, 0, "").jobs) {
		names = append(append(names, j.Name, j.Load), j.Workloads...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
