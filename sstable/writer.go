package sstable

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/winnowdb/winnow/filter"
	"github.com/winnowdb/winnow/internal/batch"
	"github.com/winnowdb/winnow/internal/format"
	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
)

const writeBufferSize = 256 << 10

var errFinished = errors.New("winnow: the table is finished")

// WriterOptions configure a [Writer]. The zero value is S2 and no filter.
type WriterOptions struct {
	Compression Compression
	Filter      filter.Policy
	// BitsPerKey, if set, replaces the policy's bits per key for a filter of so many keys.
	BitsPerKey func(keys int) float64
	// Prefixer, if set, adds a second filter, over the keys' prefixes.
	Prefixer Prefixer
}

// Writer writes one table. After an error, every call returns it.
type Writer struct {
	dst     io.Writer
	opts    WriterOptions
	buf     []byte // frames not yet passed to dst
	written int64
	err     error

	block        blockBuilder
	lastKey      []byte
	lastSeq      kv.Seq
	index        []byte
	sampler      sampler
	hashes       []uint64
	prefixHashes []uint64
	tombstones   []byte // each a sequence number (uvarint) and a batch entry
	expiries     []Expiry
	props        Properties
	footer       footer
}

// NewWriter returns a writer of a table to dst. Syncing dst is left to the caller.
func NewWriter(dst io.Writer, opts WriterOptions) *Writer {
	w := &Writer{dst: dst, opts: opts, buf: format.AppendStamp(nil, format.TableMagic)}
	w.props.MinSeq, w.props.Prefixer = kv.MaxSeq, opts.Prefixer
	if opts.Compression > NoCompression || opts.Prefixer.Count < 0 || opts.Prefixer.Count > kv.MaxKeySize {
		w.err = errors.New("winnow: WriterOptions has a bad Compression or Prefixer")
	} else if opts.Filter != nil && opts.Filter.Validate() != nil {
		w.err = fmt.Errorf("winnow: WriterOptions.Filter: %w", opts.Filter.Validate())
	}
	return w
}

// Size returns about how large the table would be if it were finished now, less its filters.
func (w *Writer) Size() int64 {
	return w.offset() + int64(len(w.index)+len(w.tombstones))
}

// LastKey returns the key of the last entry added, other than a range tombstone.
func (w *Writer) LastKey() []byte { return w.lastKey }

func (w *Writer) offset() int64 { return w.written + int64(len(w.buf)) }

// Add adds an entry. Entries must come in the order of a [kv.Iterator], except
// range tombstones, which may come at any time.
func (w *Writer) Add(e *kv.Entry) error {
	switch {
	case w.err != nil:
	case e.Kind == kv.KindDeleteRange:
		w.addRangeTombstone(e)
	case e.Kind > kv.KindDeleteRange || len(e.Key) > kv.MaxKeySize || len(e.Value) > kv.MaxValueSize:
		w.err = errors.New("winnow: an entry is of no known kind, or over the size limits")
	default:
		w.addPoint(e)
	}
	w.props.MinSeq, w.props.MaxSeq = min(w.props.MinSeq, e.Seq), max(w.props.MaxSeq, e.Seq)
	return w.err
}

func (w *Writer) addPoint(e *kv.Entry) {
	shared := keys.SharedPrefix(w.lastKey, e.Key)
	order := bytes.Compare(w.lastKey[shared:], e.Key[shared:])
	if w.props.Entries == 0 {
		w.widen(kv.Range{Start: e.Key, End: keys.Next(e.Key)})
	} else if order > 0 || order == 0 && e.Seq >= w.lastSeq {
		w.err = fmt.Errorf("winnow: key %.80q is out of order, after %.80q", e.Key, w.lastKey)
		return
	}
	if !w.block.hasRoom(e) {
		w.finishBlock(e.Key)
	}
	if order != 0 || w.props.Entries == 0 {
		w.addKey(e.Key, shared)
	}
	w.block.add(e, shared)
	w.lastKey, w.lastSeq = append(w.lastKey[:shared], e.Key[shared:]...), e.Seq

	size := int64(len(e.Key) + len(e.Value) + 1)
	w.props.Entries++
	w.props.RawBytes += size
	w.sampler.addEntry(e.Key, size)
	switch e.Kind {
	case kv.KindDelete:
		w.props.Tombstones++
	case kv.KindExpiring:
		w.expiries = append(w.expiries, Expiry{e.Expiry, size})
	}
}

// addKey notes a new key for the filters, which cannot be sized until the end.
func (w *Writer) addKey(key []byte, shared int) {
	w.props.Keys++
	w.hashes = append(w.hashes, filter.Hash(key))
	if prefix := w.opts.Prefixer.of(key); len(prefix) > shared {
		w.prefixHashes = append(w.prefixHashes, filter.Hash(prefix))
	}
}

func (w *Writer) addRangeTombstone(e *kv.Entry) {
	if keys.Empty(e.Range()) || max(len(e.Key), len(e.Value)) > batch.MaxBoundSize {
		w.err = errors.New("winnow: a range tombstone is empty, or over the size limits")
		return
	}
	w.widen(e.Range())
	w.tombstones = batch.Append(binary.AppendUvarint(w.tombstones, uint64(e.Seq)), e)
}

// widen makes the table's bounds hold r.
func (w *Writer) widen(r kv.Range) {
	if w.props.Entries > 0 || len(w.tombstones) > 0 {
		r = keys.Hull(w.props.Bounds, r)
	}
	w.props.Bounds = keys.Clone(r)
}

func (w *Writer) finishBlock(nextKey []byte) {
	size := w.writeFrame(dataSection, w.block.finish(), w.opts.Compression)
	w.sampler.finishBlock(size)
	w.index = appendIndexEntry(w.index, size, w.lastKey, nextKey)
}

// writeFrame writes a block or section and returns the size of its frame.
func (w *Writer) writeFrame(s section, payload []byte, c Compression) int {
	if w.err == nil && len(payload) > maxFrameSize-frameHeaderSize {
		w.err = fmt.Errorf("winnow: a table's %v is over the limit of 2 GiB", s)
	}
	if w.err != nil {
		return 0
	}
	offset, start := w.offset(), len(w.buf)
	if w.buf, c, w.err = compress(append(w.buf, make([]byte, frameHeaderSize)...), payload, c); w.err != nil {
		return 0
	}
	frame := w.buf[start:]
	w.footer.id = w.footer.id*31 + sealFrame(frame, offset, s, c)
	if len(w.buf) >= writeBufferSize {
		w.flush()
	}
	return len(frame)
}

func (w *Writer) flush() {
	if w.err == nil {
		_, w.err = w.dst.Write(w.buf)
		w.written, w.buf = w.offset(), w.buf[:0]
	}
}

// Finish writes the rest of the table, which must have an entry.
func (w *Writer) Finish() error {
	if w.err == nil && w.props.Entries == 0 && len(w.tombstones) == 0 {
		w.err = errors.New("winnow: a table cannot be empty")
	}
	if w.err != nil {
		return w.err
	}
	if w.props.Entries > 0 {
		w.finishBlock(nil)
		w.widen(kv.Range{Start: w.lastKey, End: keys.Next(w.lastKey)})
	}
	w.props.Expiries = expiryCurve(w.expiries)

	var payloads [numSections][]byte
	payloads[filterSection], w.props.BitsPerKey = w.buildFilter(w.hashes)
	payloads[prefixFilterSection], _ = w.buildFilter(w.prefixHashes)
	payloads[rangeTombstoneSection], payloads[indexSection] = w.tombstones, w.index
	payloads[propertiesSection] = w.props.encode(w.sampler.encode())
	for s := filterSection; s < numSections; s++ {
		if w.footer.offsets[s] = w.offset(); len(payloads[s]) > 0 {
			w.writeFrame(s, payloads[s], NoCompression)
		}
	}
	w.buf = w.footer.append(w.buf)
	if w.flush(); w.err != nil {
		return w.err
	}
	w.err = errFinished
	return nil
}

// buildFilter returns an encoded filter, or nil, and the bits per key asked of it.
func (w *Writer) buildFilter(hashes []uint64) (encoded []byte, bitsPerKey float64) {
	if w.opts.Filter == nil || len(hashes) == 0 || w.err != nil {
		return nil, 0
	}
	bitsPerKey = w.opts.Filter.BitsPerKey()
	if w.opts.BitsPerKey != nil {
		bitsPerKey = w.opts.BitsPerKey(len(hashes))
	}
	f := w.opts.Filter.Build(hashes, bitsPerKey)
	if f == nil {
		return nil, 0
	}
	encoded, w.err = f.MarshalBinary()
	return encoded, bitsPerKey
}
