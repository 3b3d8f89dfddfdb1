package main

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"
)

// machine records where the figures were taken.
type machine struct {
	CPU     string            `json:"cpu"`
	Cores   int               `json:"cores"`
	System  string            `json:"system"`
	Go      string            `json:"go"`
	Modules map[string]string `json:"modules"`
	// HarnessNanos is the time to compute one key and its value. Every engine's
	// figures include it.
	HarnessNanos float64 `json:"harness_ns"`
}

func describeMachine() machine {
	m := machine{
		CPU: cmp.Or(cpuModel(), "unknown CPU"), Cores: runtime.GOMAXPROCS(0),
		System: runtime.GOOS + "/" + runtime.GOARCH, Go: runtime.Version(),
		Modules: map[string]string{}, HarnessNanos: harnessCost(),
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, dep := range info.Deps {
			m.Modules[dep.Path] = dep.Version
		}
	}
	return m
}

func cpuModel() string {
	text, _ := os.ReadFile("/proc/cpuinfo") // without it, the model is unknown
	for line := range strings.Lines(string(text)) {
		if name, model, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			return strings.TrimSpace(model)
		}
	}
	return ""
}

func harnessCost() float64 {
	const pairs = 200_000
	d := randomDataset(pairs, valueSize, "")
	var p pair
	start := time.Now()
	for slot := range pairs {
		p = pair{d.key(p.key, slot), d.value(p.value, slot)}
	}
	return float64(time.Since(start)) / pairs
}

func (m machine) String() string {
	return fmt.Sprintf("%s, %d cores, %s, %s. Computing a key and its value adds %.0f ns to every engine's times.",
		m.CPU, m.Cores, m.System, m.Go, m.HarnessNanos)
}
