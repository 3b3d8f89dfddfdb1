package sstable

import (
	"errors"
	"fmt"
	"io"

	"github.com/winnowdb/winnow/filter"
	"github.com/winnowdb/winnow/internal/batch"
	"github.com/winnowdb/winnow/internal/format"
	"github.com/winnowdb/winnow/kv"
)

// ReaderOptions configure a [Reader].
type ReaderOptions struct {
	// Name is what errors call the file.
	Name string
	// Seq is the sequence number of entries that were stored with zero. A bulk
	// load writes its tables before it knows its place among the other writes.
	Seq kv.Seq
}

// Reader is an open table. It keeps all but the data blocks in memory, and is
// safe for concurrent use. What its methods return must not be changed.
type Reader struct {
	file         io.ReaderAt
	opts         ReaderOptions
	footer       footer
	props        Properties
	sample       []byte // encoded
	index        index
	filter       filter.Filter
	prefixFilter filter.Filter
	filterErr    error
	tombstones   []kv.Entry
}

// Open reads the footer, index, filters and properties of a table of size bytes.
func Open(file io.ReaderAt, size int64, opts ReaderOptions) (*Reader, error) {
	r := &Reader{file: file, opts: opts}
	if err := r.readEnds(size); err != nil {
		return nil, err
	}
	decodeIndex := func(data []byte) error {
		return r.index.decode(data, r.footer.offsets[dataSection], r.footer.offsets[filterSection])
	}
	decodeProperties := func(data []byte) (err error) {
		r.sample, err = r.props.decode(data)
		return err
	}
	if err := r.readSection(propertiesSection, decodeProperties); err != nil {
		return nil, err
	}
	if err := r.readSection(indexSection, decodeIndex); err != nil {
		return nil, err
	}
	if err := r.readSection(rangeTombstoneSection, r.decodeTombstones); err != nil {
		return nil, err
	}
	if err := r.readFilter(filterSection, &r.filter); err != nil {
		return nil, err
	}
	if err := r.readFilter(prefixFilterSection, &r.prefixFilter); err != nil {
		return nil, err
	}
	if opts.Seq != 0 {
		r.props.MinSeq, r.props.MaxSeq = opts.Seq, opts.Seq
	}
	return r, nil
}

// readEnds reads the opening stamp and the footer.
func (r *Reader) readEnds(size int64) error {
	buf := make([]byte, footerSize)
	if err := format.ReadAt(r.file, buf[:format.StampSize], r.opts.Name, 0); err != nil {
		return err
	}
	if err := format.CheckStamp(buf, format.TableMagic, r.opts.Name, 0); err != nil {
		return err
	}
	offset := size - int64(footerSize)
	if offset < format.StampSize {
		return format.Corrupt(r.opts.Name, 0, "the file is too short to be a table")
	}
	if err := format.ReadAt(r.file, buf, r.opts.Name, offset); err != nil {
		return err
	}
	return r.footer.decode(buf, r.opts.Name, offset)
}

// readSection passes a section's payload to decode. An absent section is empty.
func (r *Reader) readSection(s section, decode func([]byte) error) (err error) {
	offset := r.footer.offsets[s]
	data := make([]byte, r.footer.offsets[s+1]-offset)
	if len(data) > 0 {
		if err := format.ReadAt(r.file, data, r.opts.Name, offset); err != nil {
			return err
		}
		data, _, err = openFrame(data, offset, s)
	}
	if err == nil {
		err = decode(data)
	}
	if err != nil {
		return r.corrupt(s, offset, err)
	}
	return nil
}

// readFilter leaves a damaged filter nil: the table is only slower without it.
func (r *Reader) readFilter(s section, f *filter.Filter) error {
	err := r.readSection(s, func(data []byte) (err error) {
		if len(data) > 0 {
			*f, err = filter.Decode(data)
		}
		return err
	})
	if errors.Is(err, kv.ErrCorrupt) {
		*f, r.filterErr, err = nil, err, nil
	}
	return err
}

func (r *Reader) decodeTombstones(data []byte) error {
	for d := format.NewDecoder(data); d.Len() > 0; {
		seq := kv.Seq(d.Uvarint())
		e := batch.Decode(&d)
		if e.Seq = seq; d.Failed() || e.Kind != kv.KindDeleteRange {
			return errMalformed
		}
		r.tombstones = append(r.tombstones, e)
	}
	return nil
}

func (r *Reader) corrupt(s section, offset int64, cause error) error {
	return format.Corrupt(r.opts.Name, offset, fmt.Sprintf("%v: %v", s, cause))
}

// ID returns a digest of the table's contents, to tell it from another of its size.
func (r *Reader) ID() uint32 { return r.footer.id }

// Properties returns the table's summary.
func (r *Reader) Properties() *Properties { return &r.props }

// RangeTombstones returns the table's range tombstones. Iterators neither return nor apply them.
func (r *Reader) RangeTombstones() []kv.Entry { return r.tombstones }

// Filter returns the filter over the table's keys, or nil.
func (r *Reader) Filter() filter.Filter { return r.filter }

// PrefixFilter returns the filter over the prefixes of the table's keys, or nil.
func (r *Reader) PrefixFilter() filter.Filter { return r.prefixFilter }

// FilterErr returns the damage, if any, for which Open left a filter out.
func (r *Reader) FilterErr() error { return r.filterErr }

// Blocks returns the number of data blocks.
func (r *Reader) Blocks() int { return r.index.blocks() }

// IndexBytes returns the memory that the index and the sample of keys take.
func (r *Reader) IndexBytes() int64 { return r.index.memory() + int64(len(r.sample)) }

// MayContainRange asks the prefix filter whether the table may have a key in
// keys. It can only be asked if they all have one prefix under the table's own
// [Prefixer]; if not, the answer is yes.
func (r *Reader) MayContainRange(keys kv.Range) (may, asked bool) {
	if r.prefixFilter != nil {
		if prefix := r.props.Prefixer.ofRange(keys); prefix != nil {
			return r.prefixFilter.MayContain(prefix), true
		}
	}
	return true, false
}

// BlockOf returns the number, as a [Cache] knows it, of the first data block that
// may hold key. It is [Reader.Blocks] if none may.
func (r *Reader) BlockOf(key []byte) int { return r.index.search(key) }

// SizeOf estimates from the index how many of the file's bytes hold keys in the range.
func (r *Reader) SizeOf(keys kv.Range) int64 {
	last := r.index.blocks()
	if keys.End != nil {
		last = r.index.search(keys.End)
	}
	return max(0, r.index.offsets[last]-r.index.offsets[r.index.search(keys.Start)])
}
