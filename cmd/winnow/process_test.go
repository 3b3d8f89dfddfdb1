//go:build unix

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// process is the command, running with pipes for its input and output.
type process struct {
	*exec.Cmd
	in     io.WriteCloser
	out    io.ReadCloser
	stderr strings.Builder
}

func startProcess(t *testing.T, args ...string) *process {
	p := &process{Cmd: exec.CommandContext(t.Context(), "winnow", args...)}
	p.Stderr = &p.stderr
	var err error
	p.in, err = p.StdinPipe()
	require.NoError(t, err)
	p.out, err = p.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, p.Start())
	return p
}

func (p *process) send(t *testing.T, text string) {
	_, err := io.WriteString(p.in, text)
	require.NoError(t, err)
}

func (p *process) interrupt(t *testing.T) {
	require.NoError(t, p.Process.Signal(os.Interrupt))
	require.Error(t, p.Wait())
	require.Equal(t, exitInterrupted, p.ProcessState.ExitCode(), p.stderr.String())
}

func TestClosedPipeEndsACommandInSilence(t *testing.T) {
	dir, file := filepath.Join(t.TempDir(), "db"), filepath.Join(t.TempDir(), "rows.csv")
	require.NoError(t, os.WriteFile(file, []byte(numberedLines(30000, "%08d,value")), 0o600))
	mustRun(t, false, "import", dir, file)
	for _, args := range [][]string{
		{"scan", dir}, {"export", dir}, {"filter", "dedup", file}, {"dump", "--entries", onlyTable(t, dir)},
	} {
		p := startProcess(t, args...)
		_, err := p.out.Read(make([]byte, 1))
		require.NoError(t, err)
		require.NoError(t, p.out.Close())
		require.NoError(t, p.Wait(), args)
		require.Empty(t, p.stderr.String(), args)
	}
}

func TestClosedPipeDoesNotHideThatARepairLostKeys(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	mustRun(t, false, "put", dir, "k", "v")
	require.NoError(t, os.Truncate(onlyTable(t, dir), 20))
	r, w, err := os.Pipe()
	require.NoError(t, err)
	require.NoError(t, r.Close())
	var stderr strings.Builder
	require.Equal(t, exitFailure, run(t.Context(), newConsole(nil, w, &stderr), []string{"repair", dir, dir + "-mended"}))
	require.Contains(t, stderr.String(), "keys may have been lost")
	require.NoError(t, w.Close())
}

func TestInterruptedImportKeepsTheRowsThatItReports(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	p := startProcess(t, "import", dir, "-")
	p.send(t, numberedLines(30000, "%08d,value")) // more than a pipe holds, so it has begun
	p.interrupt(t)

	report := regexp.MustCompile(`^imported ([1-9][\d,]*) rows before stopping\ninterrupted\n$`).FindStringSubmatch(p.stderr.String())
	require.NotNil(t, report, p.stderr.String())
	require.Equal(t, strings.ReplaceAll(report[1], ",", "")+"\n", mustRun(t, false, "scan", dir, "--count"))
}

func TestDedupPassesLinesOnAsTheyComeUntilInterrupted(t *testing.T) {
	p := startProcess(t, "filter", "dedup")
	out := bufio.NewReader(p.out)
	for _, step := range [][2]string{{"a\n", "a\n"}, {"a\nb\n\n", "b\n"}} {
		p.send(t, step[0])
		line, err := out.ReadString('\n')
		require.NoError(t, err)
		require.Equal(t, step[1], line)
	}
	p.interrupt(t)
	require.Contains(t, p.stderr.String(), "passed on 2 of 3 lines")
}
