package sstable

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/kv"
)

// Verify reads the whole file afresh. It checks every checksum, that the
// entries are in order and agree with the index and the properties, and that
// every key passes the filters.
func (r *Reader) Verify(ctx context.Context) error {
	fresh, err := Open(r.file, r.footer.offsets[numSections]+int64(footerSize), r.opts)
	switch {
	case err != nil:
		return err
	case fresh.filterErr != nil:
		return fresh.filterErr
	case fresh.ID() != r.ID():
		return r.corrupt(dataSection, 0, errors.New("the file was replaced by another table"))
	}
	if err := fresh.verifyEntries(ctx); err != nil {
		return err
	}
	for i := range fresh.tombstones {
		t := &fresh.tombstones[i]
		if !keys.Within(t.Range(), r.props.Bounds) || t.Seq < r.props.MinSeq || t.Seq > r.props.MaxSeq {
			return r.corrupt(rangeTombstoneSection, r.footer.offsets[rangeTombstoneSection], errors.New("outside the table's bounds"))
		}
	}
	return nil
}

func (r *Reader) verifyEntries(ctx context.Context) error {
	it := r.NewIterator(IteratorOptions{ReadAhead: true})
	var previous kv.Entry
	var count int64
	for e := it.SeekGE(nil); e != nil; e = it.Next() {
		if count%256 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		order := bytes.Compare(previous.Key, e.Key)
		fault := r.faultIn(e, it.block)
		if count > 0 && (order > 0 || order == 0 && previous.Seq <= e.Seq) {
			fault = "is out of order"
		}
		if fault != "" {
			return r.corrupt(dataSection, r.index.offsets[it.block], fmt.Errorf("key %.80q %s", e.Key, fault))
		}
		previous.Key, previous.Seq = append(previous.Key[:0], e.Key...), e.Seq
		count++
	}
	if it.Err() == nil && count != r.props.Entries {
		return r.corrupt(propertiesSection, r.footer.offsets[propertiesSection],
			fmt.Errorf("%d entries are listed and %d are there", r.props.Entries, count))
	}
	return it.Err()
}

// faultIn says why a lookup could miss an entry that lies in block, or returns "".
func (r *Reader) faultIn(e *kv.Entry, block int) string {
	prefix := r.props.Prefixer.of(e.Key)
	switch {
	case !keys.Contains(r.props.Bounds, e.Key) || e.Seq < r.props.MinSeq || e.Seq > r.props.MaxSeq:
		return "is outside the table's bounds"
	case bytes.Compare(e.Key, r.index.limit(block)) > 0 || block > 0 && bytes.Compare(e.Key, r.index.limit(block-1)) < 0:
		return "is not where the index puts it"
	case r.filter != nil && !r.filter.MayContain(e.Key):
		return "does not pass the filter"
	case r.prefixFilter != nil && prefix != nil && !r.prefixFilter.MayContain(prefix):
		return "does not pass the prefix filter"
	}
	return ""
}
