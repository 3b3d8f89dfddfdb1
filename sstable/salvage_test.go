package sstable_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/filter"
	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
	"github.com/winnowdb/winnow/sstable"
)

// wreck is a sound table, to be damaged and salvaged.
type wreck struct {
	data      []byte
	parts     []sstable.Part
	id        uint32
	entries   []kv.Entry
	tombstone kv.Entry
}

// newWreck writes n entries, three versions to a key, so that some keys span blocks.
func newWreck(tb testing.TB, n int, value []byte) *wreck {
	var file bytes.Buffer
	w := &wreck{tombstone: keys.Tombstone(kv.Range{Start: []byte("a"), End: []byte("z")}, 1)}
	writer := sstable.NewWriter(&file, sstable.WriterOptions{Compression: sstable.NoCompression, Filter: filter.BloomPolicy(10)})
	for i := range n {
		w.entries = append(w.entries, kv.Entry{Key: fmt.Appendf(nil, "key%04d", i/3), Value: value, Seq: kv.Seq(n - i + 1)})
		require.NoError(tb, writer.Add(&w.entries[i]))
	}
	require.NoError(tb, writer.Add(&w.tombstone))
	require.NoError(tb, writer.Finish())
	reader, err := sstable.Open(bytes.NewReader(file.Bytes()), int64(file.Len()), sstable.ReaderOptions{})
	require.NoError(tb, err)
	w.data, w.parts, w.id = file.Bytes(), reader.Layout(), reader.ID()
	return w
}

func salvageAll(t *testing.T, file io.ReaderAt, size int) (remains *sstable.Remains, entries []kv.Entry) {
	remains, err := sstable.Salvage(t.Context(), file, int64(size), sstable.ReaderOptions{})
	require.NoError(t, err)
	for e, err := range remains.Entries() {
		require.NoError(t, err)
		require.True(t, keys.Contains(remains.Bounds, e.Key))
		entries = append(entries, kv.Entry{Key: bytes.Clone(e.Key), Value: bytes.Clone(e.Value), Seq: e.Seq})
	}
	return remains, entries
}

func TestSalvageOfASoundTableIsWhole(t *testing.T) {
	w := newWreck(t, 100, make([]byte, 200))
	remains, entries := salvageAll(t, bytes.NewReader(w.data), len(w.data))
	require.Equal(t, w.entries, entries)
	require.Equal(t, []kv.Entry{w.tombstone}, remains.RangeTombstones)
	require.Empty(t, remains.Gaps)
	require.True(t, remains.HasID)
	require.Equal(t, w.id, remains.ID)
	require.Equal(t, w.entries[0].Seq, remains.MaxSeq)
}

func TestSalvageAccountsForEveryKeyWhicheverPartsAreLost(t *testing.T) {
	w := newWreck(t, 64, make([]byte, 240))
	for lost := range 1 << len(w.parts) {
		data, blocksLeft := bytes.Clone(w.data), 0
		for i, part := range w.parts {
			if lost>>i&1 == 1 {
				data[part.Offset+int64(lost%9)] ^= 0x40
			} else if part.Name == "data block" {
				blocksLeft++
			}
		}
		remains, entries := salvageAll(t, bytes.NewReader(data), len(data))
		require.Len(t, entries, 16*blocksLeft, "every sound block is found")
		reported := func(r kv.Range) bool {
			return slices.ContainsFunc(remains.Gaps, func(g sstable.Gap) bool { return keys.Within(r, g.Keys) })
		}
		for i := 0; i < len(w.entries); i += 3 {
			newest := w.entries[i]
			found := slices.ContainsFunc(entries, func(e kv.Entry) bool { return e.Seq == newest.Seq })
			require.True(t, found || reported(kv.Range{Start: newest.Key, End: keys.Next(newest.Key)}), "parts %b, %s", lost, newest.Key)
		}
		require.True(t, len(remains.RangeTombstones) == 1 || reported(w.tombstone.Range()), "parts %b", lost)
	}
}

func TestSalvageReportsOnlyTheKeysBetweenSoundBlocks(t *testing.T) {
	w := newWreck(t, 64, make([]byte, 240))
	second := w.parts[2] // entries 16 to 31
	w.data[second.Offset+100]++
	remains, _ := salvageAll(t, bytes.NewReader(w.data), len(w.data))
	between := kv.Range{Start: keys.Next(w.entries[15].Key), End: keys.Next(w.entries[32].Key)}
	require.Equal(t, []sstable.Gap{{Offset: second.Offset, Size: second.Size, Keys: between}}, remains.Gaps)
}

type meteredReader struct {
	io.ReaderAt
	bytes int64
}

func (m *meteredReader) ReadAt(p []byte, offset int64) (int, error) {
	m.bytes += int64(len(p))
	return m.ReaderAt.ReadAt(p, offset)
}

func TestSalvageIsNotQuadraticInValuesThatLookLikeFrames(t *testing.T) {
	lookalike := binary.LittleEndian.AppendUint64(nil, 100_000)
	w := newWreck(t, 4, bytes.Repeat(lookalike, 32<<10))
	data := w.data[:len(w.data)-1] // no footer
	data[w.parts[2].Offset+5]++    // and a block with the wrong length
	file := &meteredReader{ReaderAt: bytes.NewReader(data)}
	remains, entries := salvageAll(t, file, len(data))
	require.Less(t, file.bytes, 200*int64(len(data)))
	require.Equal(t, w.entries[0], entries[0])
	require.Equal(t, []kv.Entry{w.tombstone}, remains.RangeTombstones)
}

func TestSalvageStopsWithItsContext(t *testing.T) {
	w := newWreck(t, 1, nil)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := sstable.Salvage(ctx, bytes.NewReader(w.data), int64(len(w.data)), sstable.ReaderOptions{})
	require.ErrorIs(t, err, context.Canceled)
}

func FuzzSalvage(f *testing.F) {
	w := newWreck(f, 20, make([]byte, 250))
	f.Add(w.data)
	f.Add(w.data[:len(w.data)/2])
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, data []byte) {
		remains, err := sstable.Salvage(t.Context(), bytes.NewReader(data), int64(len(data)), sstable.ReaderOptions{})
		if err != nil {
			require.ErrorIs(t, err, kv.ErrNewerFormat)
			return
		}
		writer := sstable.NewWriter(io.Discard, sstable.WriterOptions{})
		for e, err := range remains.Entries() {
			require.NoError(t, err)
			require.NoError(t, writer.Add(e), "entries must be in order")
		}
	})
}
