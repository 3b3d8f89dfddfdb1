package sstable

import "github.com/winnowdb/winnow/internal/format"

// Part is a stretch of a table's file.
type Part struct {
	// Name is "header", "data block", "filter", "prefix filter",
	// "range tombstones", "index", "properties" or "footer".
	Name         string
	Offset, Size int64
	// Limit is, for a data block, its index key: no key in the block is after it.
	Limit []byte
}

// Layout returns the parts that make up the file, in order.
func (r *Reader) Layout() []Part {
	parts := append(make([]Part, 0, r.index.blocks()+int(numSections)+1), Part{Name: "header", Size: format.StampSize})
	blocks, sections := r.index.offsets, r.footer.offsets
	for i := range r.index.blocks() {
		parts = append(parts, Part{dataSection.String(), blocks[i], blocks[i+1] - blocks[i], r.index.limit(i)})
	}
	for s := filterSection; s < numSections; s++ {
		if size := sections[s+1] - sections[s]; size > 0 {
			parts = append(parts, Part{Name: s.String(), Offset: sections[s], Size: size})
		}
	}
	return append(parts, Part{Name: "footer", Offset: sections[numSections], Size: int64(footerSize)})
}
