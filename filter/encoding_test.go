package filter

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The files in testdata/v1 hold the keys key0 to key299. They are what users
// have on disk: never write them again. Beside each name is the number of
// absent0 to absent19999 to which it answers "maybe".
var fixtures = map[string]int{
	"bloom": 174, "compressed-bloom": 0, "split-block": 152, "scalable": 47, "counting4": 174,
	"counting8": 174, "deletable": 174, "cuckoo": 115, "fuse": 213,
}

var fixtureKeys = numbered("key", 300)

func readFixture(name string) []byte {
	return must(os.ReadFile(filepath.Join("testdata", "v1", name+".filter")))
}

// buildFixture encodes what the named fixture holds, with today's code.
func buildFixture(name string) []byte {
	if name == "compressed-bloom" {
		return must(bloomOf(1000, fixtureKeys).MarshalCompressed())
	}
	n := len(fixtureKeys)
	if name == "scalable" {
		n = 1 // so that it has several stages
	}
	k := kinds[slices.IndexFunc(kinds, func(k kind) bool { return k.name == name })]
	return must(must(k.build(n, 0.01, fixtureKeys)).MarshalBinary())
}

// seal appends the checksum, as a writer of hostile bytes would.
func seal(data []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(data), crc32.Checksum(data, castagnoli))
}

func unseal(data []byte) []byte { return slices.Clone(data[:len(data)-checksumBytes]) }

func TestVersion1FilesStillOpen(t *testing.T) {
	absent := hashesOf(numbered("absent", 20_000))
	for name, falsePositives := range fixtures {
		f, err := Decode(readFixture(name))
		require.NoError(t, err, name)
		requireHolds(t, f, fixtureKeys)
		assert.Equal(t, falsePositives, positives(f, absent), name)
	}
}

func TestSameKeysGiveSameBytesOnEveryMachine(t *testing.T) {
	for name := range fixtures {
		assert.Equal(t, readFixture(name), buildFixture(name), name)
	}
}

func TestDecodeReturnsAnEqualFilterThatSharesNoMemory(t *testing.T) {
	for _, k := range kinds {
		for _, n := range []int{0, 1, 1000} {
			keys := numbered("key", n)
			original := k.of(t, keys, 0.01)
			data := must(original.MarshalBinary())
			decoded := must(Decode(data))
			clear(data)
			requireHolds(t, decoded, keys)
			assert.Equal(t, original.Stats(), decoded.Stats(), k.name)
			assert.Equal(t, must(original.MarshalBinary()), must(decoded.MarshalBinary()), k.name)
		}
	}
}

func TestDamagedBytesAreCorrupt(t *testing.T) {
	for name := range fixtures {
		data := readFixture(name)
		for i := range data {
			flipped := slices.Clone(data)
			flipped[i] ^= 1 << (i % 8)
			for _, damaged := range [][]byte{flipped, data[:i], seal(data[:min(i, len(data)-checksumBytes-1)])} {
				if f, err := Decode(damaged); f != nil || !errors.Is(err, ErrCorrupt) {
					t.Fatalf("%s damaged at byte %d: got %v", name, i, err)
				}
			}
		}
		_, err := Decode(seal(append(unseal(data), 0)))
		assert.ErrorIs(t, err, ErrCorrupt, name)
	}
}

func TestLaterFormatsAreUnsupportedNotCorrupt(t *testing.T) {
	for _, at := range []int{len(magic), len(magic) + 1} {
		data := unseal(readFixture("bloom"))
		data[at] = 99
		_, err := Decode(seal(data))
		require.ErrorIs(t, err, errors.ErrUnsupported)
		assert.NotErrorIs(t, err, ErrCorrupt)
	}
}

func TestHostileFieldsAreRefused(t *testing.T) {
	const huge = 1 << 40
	rate, tinyRate := math.Float64bits(0.5), math.Float64bits(minRate)
	for _, c := range []struct {
		fault  string
		tag    byte
		fields []uint64
		words  int
	}{
		{"probe count", tagBloom, []uint64{0, 0, 1}, 1},
		{"probe count", tagBloom, []uint64{0, 65, 1}, 1},
		{"array length", tagBloom, []uint64{0, 1, 0}, 0},
		{"array length", tagBloom, []uint64{0, 1, 1<<61 + 1}, 1},
		{"cut short", tagBloom, []uint64{0, 1, huge}, 1},
		{"do not add up", tagCompressedBloom, []uint64{0, 1, 1 << 26, 10, 1}, 1},
		{"do not add up", tagCompressedBloom, []uint64{0, 1, 1, 0, 1}, 1},
		{"Rice shift", tagCompressedBloom, []uint64{0, 1, 1 << 26, 40, 1}, 1},
		{"block count", tagSplitBlock, []uint64{0, 0}, 0},
		{"rate is out", tagScalable, []uint64{math.Float64bits(math.NaN()), 64, 1, 0, 1, 8}, 8},
		{"stage count", tagScalable, []uint64{rate, 64, 0}, 0},
		{"too small", tagScalable, []uint64{rate, huge, 1, huge, 1, 8}, 8},
		{"too small", tagScalable, []uint64{tinyRate, 64, 1, 64, 1, 8}, 8},
		{"neither 4 nor 8", tagCounting, []uint64{0, 1, 5, 5}, 5},
		{"multiple of 64", tagCounting, []uint64{0, 1, 4, 1}, 1},
		{"is odd", tagCuckoo, []uint64{8, 3, 2}, 2},
		{"disagrees", tagCuckoo, []uint64{8, huge, 1}, 1},
		{"segment count", tagFuse, []uint64{1, 0, 1, 3, 8, 0, 1}, 1},
		{"wide slot", tagFuse, []uint64{1, 0, 0, 4, 8, 5, 1}, 1},
		{"disagrees", tagFuse, []uint64{1, 0, 18, 4, 8, 0, 1}, 1},
	} {
		_, err := Decode(encode(c.tag, func(dst []byte) []byte {
			return append(appendNumbers(dst, c.fields...), make([]byte, 8*c.words)...)
		}))
		require.ErrorIs(t, err, ErrCorrupt, c.fault)
		assert.ErrorContains(t, err, c.fault)
	}
}

// FuzzDecode seals its input, or the checksum would stop nearly all of it.
// Whatever decodes must then behave as a filter.
func FuzzDecode(f *testing.F) {
	for _, k := range kinds {
		f.Add(unseal(must(k.of(f, numbered("key", 3), 0.1).MarshalBinary())))
	}
	f.Add(unseal(must(bloomOf(100, numbered("key", 3)).MarshalCompressed())))
	keys := numbered("fuzz", 5)

	f.Fuzz(func(t *testing.T, data []byte) {
		decoded, err := Decode(seal(data))
		if err != nil {
			require.True(t, errors.Is(err, ErrCorrupt) || errors.Is(err, errors.ErrUnsupported), err)
			return
		}
		stats := decoded.Stats()
		require.LessOrEqual(t, stats.Bits, uint64(len(data))*8<<maxRiceShift)
		for _, share := range []float64{stats.FPRate, stats.Fill, stats.Deletable} {
			require.True(t, share >= 0 && share <= 1, "%+v", stats)
		}
		for _, key := range keys {
			if _, fixed := decoded.(*Fuse); fixed {
				decoded.MayContain(key)
			} else if add(decoded, key) {
				require.True(t, decoded.MayContain(key))
			}
		}
		if r, ok := decoded.(remover); ok {
			r.Remove(keys[0])
		}
		again, err := Decode(must(decoded.MarshalBinary()))
		require.NoError(t, err)
		require.Equal(t, decoded.Stats(), again.Stats())
	})
}
