package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExplorePrintsALoopbackAddressAndServesUntilInterrupted(t *testing.T) {
	dir := t.TempDir()
	require.Equal(t, exitOK, run(t.Context(), newConsole(nil, io.Discard, io.Discard), []string{"put", dir, "k", "v"}))
	for _, args := range [][]string{{"explore"}, {"explore", dir}} {
		ctx, interrupt := context.WithCancel(t.Context())
		printed, out := io.Pipe()
		exit := make(chan int, 1)
		go func() {
			exit <- run(ctx, newConsole(nil, out, io.Discard), args)
			assert.NoError(t, out.Close())
		}()
		address, err := bufio.NewReader(printed).ReadString('\n')
		require.NoError(t, err)
		require.Regexp(t, `^http://127\.0\.0\.1:\d+/\n$`, address)

		response, err := http.Get(strings.TrimSpace(address))
		require.NoError(t, err)
		assert.NoError(t, response.Body.Close())
		assert.Equal(t, http.StatusOK, response.StatusCode)
		interrupt()
		assert.Equal(t, exitOK, <-exit)
	}
}

func TestExploreRefusesABadAddressOrDirectory(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	for argument, want := range map[string]string{"--listen=8080": "such as 127.0.0.1:8080", missing: "there is no store"} {
		var said strings.Builder
		assert.Equal(t, exitFailure, run(t.Context(), newConsole(nil, io.Discard, &said), []string{"explore", argument}))
		assert.Contains(t, said.String(), want)
	}
	assert.NoDirExists(t, missing)
}
