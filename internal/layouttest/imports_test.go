// Package layouttest holds the project to its layout.
package layouttest

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/winnowdb/winnow"

// dependencies returns all that a package compiles in beyond the standard
// library: Winnow's own packages, by their folders, and other modules.
func dependencies(t *testing.T, goos, folder string) (own, modules []string) {
	cmd := exec.Command("go", "list", "-deps", "-f", "{{with .Module}}{{.Path}} {{$.ImportPath}} {{len $.CgoFiles}}{{end}}", "./"+folder)
	cmd.Dir, cmd.Env = "../..", append(cmd.Environ(), "GOOS="+goos, "CGO_ENABLED=1")
	out, err := cmd.Output()
	require.NoError(t, err)
	for line := range strings.Lines(string(out)) {
		fields := strings.Fields(line)
		require.Equal(t, "0", fields[2], "%s uses cgo", fields[1])
		if fields[0] == module {
			own = append(own, strings.TrimPrefix(strings.TrimPrefix(fields[1], module), "/"))
		} else {
			modules = append(modules, fields[0])
		}
	}
	slices.Sort(modules)
	return own, slices.Compact(modules)
}

func TestImportsRunOneWay(t *testing.T) {
	layers := [][]string{
		{"filter", "kv", "vfs"},
		{"compaction", "memtable", "wal", "sstable", "filter/redisfilter"},
		{""},
		{"bench"},
		{"cmd/winnow"},
	}
	var below []string
	for _, layer := range layers {
		for _, folder := range layer {
			own, _ := dependencies(t, "linux", folder)
			for _, imported := range own {
				internal := strings.HasPrefix(imported, "internal/") && folder != "filter"
				require.True(t, imported == folder || internal || slices.Contains(below, imported), "%q imports %q", folder, imported)
			}
		}
		below = append(below, layer...)
	}
}

func TestLibraryHasFourDependencies(t *testing.T) {
	for _, goos := range []string{"linux", "darwin", "windows"} {
		_, modules := dependencies(t, goos, "")
		require.Equal(t, []string{
			"github.com/cespare/xxhash/v2", "github.com/google/btree", "github.com/klauspost/compress", "golang.org/x/sys",
		}, modules, goos)
	}
}
