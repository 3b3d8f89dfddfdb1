package filter

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// A kind builds one kind of filter with room for n keys, and puts keys in it.
type kind struct {
	name  string
	build func(n int, fpRate float64, keys [][]byte) (Filter, error)
}

var kinds = []kind{
	{"bloom", filled(NewBloom)},
	{"concurrent", filled(NewConcurrentBloom)},
	{"split-block", filled(NewSplitBlock)},
	{"scalable", filled(NewScalable)},
	{"counting4", filled(func(n int, p float64) (*Counting, error) { return NewCounting(n, p, 4) })},
	{"counting8", filled(func(n int, p float64) (*Counting, error) { return NewCounting(n, p, 8) })},
	{"deletable", filled(NewDeletable)},
	{"cuckoo", func(n int, fpRate float64, keys [][]byte) (Filter, error) {
		c, err := NewCuckoo(n, fpRate)
		for i := 0; err == nil && i < len(keys); i++ {
			err = c.Add(keys[i])
		}
		return c, err
	}},
	{"fuse", func(_ int, fpRate float64, keys [][]byte) (Filter, error) { return BuildFuse(keys, fpRate) }},
}

type adder interface {
	Filter
	Add(key []byte)
}

func filled[F adder](create func(int, float64) (F, error)) func(int, float64, [][]byte) (Filter, error) {
	return func(n int, fpRate float64, keys [][]byte) (Filter, error) {
		f, err := create(n, fpRate)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			f.Add(key)
		}
		return f, nil
	}
}

// of returns a filter that is full to capacity with keys.
func (k kind) of(tb testing.TB, keys [][]byte, fpRate float64) Filter {
	tb.Helper()
	f, err := k.build(len(keys), fpRate, keys)
	require.NoError(tb, err, k.name)
	return f
}

// must unwraps the result of a call whose failure is not the test's subject.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// numbered returns the keys prefix0, prefix1 and so on.
func numbered(prefix string, n int) [][]byte {
	keys := make([][]byte, n)
	for i := range keys {
		keys[i] = strconv.AppendInt([]byte(prefix), int64(i), 10)
	}
	return keys
}

func hashesOf(keys [][]byte) []uint64 {
	hashes := make([]uint64, len(keys))
	for i, key := range keys {
		hashes[i] = Hash(key)
	}
	return hashes
}

func randomHashes(seed uint64, n int) []uint64 {
	random := rand.NewPCG(seed, 1)
	hashes := make([]uint64, n)
	for i := range hashes {
		hashes[i] = random.Uint64()
	}
	return hashes
}

// positives counts the hashes to which f answers "maybe".
func positives(f Filter, hashes []uint64) int {
	n := 0
	for _, hash := range hashes {
		if f.MayContainHash(hash) {
			n++
		}
	}
	return n
}

func requireHolds(tb testing.TB, f Filter, keys [][]byte) {
	tb.Helper()
	for _, key := range keys {
		if !f.MayContain(key) {
			tb.Fatalf("%s filter lost key %q", f.Stats().Kind, key)
		}
	}
}

// margin returns how far a count of false positives may lie from the expected
// one: the given share of it, plus four standard deviations of sampling error.
func margin(expected, share float64) float64 { return share*expected + 4*math.Sqrt(expected) }

func requireRateNear(tb testing.TB, f Filter, absent []uint64, rate, share float64, label string) {
	tb.Helper()
	expected := rate * float64(len(absent))
	require.InDelta(tb, expected, positives(f, absent), margin(expected, share), "false positives: %s", label)
}

func requireRateAtMost(tb testing.TB, f Filter, absent []uint64, rate float64, label string) {
	tb.Helper()
	expected := rate * float64(len(absent))
	require.LessOrEqual(tb, float64(positives(f, absent)), expected+margin(expected, 0.05), "false positives: %s", label)
}

func long() bool { return os.Getenv("WINNOW_LONG") == "1" }

// lacking ends a test that needs something that this machine does not have.
func lacking(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("WINNOW_REQUIRE_TOOLS") == "1" {
		tb.Fatal(reason)
	}
	tb.Skip(reason)
}

// words returns n words from all over the dictionary, and the hashes of the rest.
func words(tb testing.TB, n int) (present [][]byte, absent []uint64) {
	tb.Helper()
	data, err := os.ReadFile("/usr/share/dict/american-english-insane")
	if err != nil {
		lacking(tb, "needs Debian's wamerican-insane: "+err.Error())
	}
	all := bytes.Fields(data)
	for i, word := range all {
		if i%(len(all)/n) == 0 && len(present) < n {
			present = append(present, word)
		} else {
			absent = append(absent, Hash(word))
		}
	}
	return present, absent
}
