package sstable

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/winnowdb/winnow/internal/format"
	"github.com/winnowdb/winnow/kv"
)

const (
	searchWindow = 64 << 10
	// Inside a damaged block, any bytes may look like the header of a long frame,
	// and each such guess costs a checksum of its length. Once wrong guesses have
	// cost this many times the file's size, only frames of the usual size are tried.
	searchEffort   = 64
	usualFrameSize = 4 * blockSize
)

// frame is the place of a block or section whose checksum is right.
type frame struct {
	offset, end int64
	checksum    uint32
	section     section
}

func (f frame) size() int { return int(f.end - f.offset) }

// frameFinder finds the sound frames of a damaged table.
type frameFinder struct {
	table     *Reader
	size      int64
	end       int64 // of the last frame: the footer's offset, or else size
	hasFooter bool
	starts    []int64 // where the footer and the index say that frames begin
	hasIndex  bool    // so starts lacks none
	effort    int64   // bytes left for wrong guesses

	window       []byte
	windowOffset int64
}

func newFrameFinder(table *Reader, size int64) *frameFinder {
	return &frameFinder{table: table, size: size, end: size, effort: searchEffort * size}
}

// readGuides reads the footer and the index, as far as they are sound.
func (x *frameFinder) readGuides() error {
	footer, offset := &x.table.footer, x.size-int64(footerSize)
	if offset < format.StampSize {
		return nil
	}
	data, err := x.read(offset, footerSize)
	if err == nil {
		err = footer.decode(data, x.table.opts.Name, offset)
	}
	if err == nil {
		var blocks index
		x.hasFooter, x.end = true, offset
		err = x.table.readSection(indexSection, func(data []byte) error {
			return blocks.decode(data, footer.offsets[dataSection], footer.offsets[filterSection])
		})
		if x.starts = footer.offsets[:]; err == nil {
			x.hasIndex, x.starts = true, append(blocks.offsets, footer.offsets[filterSection:]...)
		}
	}
	if errors.Is(err, kv.ErrCorrupt) {
		return nil
	}
	return err
}

// next returns the first sound frame at or after from, or [io.EOF].
func (x *frameFinder) next(ctx context.Context, from int64) (frame, error) {
	var claimedEnd int64 // by the frame at from, whose header may well be sound
	for at := from; at+frameHeaderSize < x.end; at = x.after(at) {
		if (at == from || at%blockSize == 0) && ctx.Err() != nil {
			return frame{}, context.Cause(ctx)
		}
		f, plausible, err := x.header(at)
		if err != nil {
			return f, err
		} else if !plausible || x.hasIndex && f.end != x.after(at) {
			continue
		}
		if at == from {
			claimedEnd = f.end
		}
		if _, listed := slices.BinarySearch(x.starts, at); !listed && at != from && at != claimedEnd && f.size() > usualFrameSize {
			if x.effort < 0 {
				continue
			}
			x.effort -= f.end - at
		}
		if sound, err := x.check(f); sound || err != nil {
			return f, err
		}
	}
	return frame{}, io.EOF
}

// after returns the next offset at which a frame could begin.
func (x *frameFinder) after(offset int64) int64 {
	if !x.hasIndex {
		return offset + 1
	}
	i, _ := slices.BinarySearch(x.starts, offset+1)
	return x.starts[i]
}

// header reads the bytes at offset as a frame's header.
func (x *frameFinder) header(offset int64) (f frame, plausible bool, err error) {
	b, err := x.read(offset, frameHeaderSize)
	if err != nil {
		return f, false, err
	}
	length := int64(binary.LittleEndian.Uint32(b[4:]))
	f = frame{offset, offset + frameHeaderSize + length, binary.LittleEndian.Uint32(b), section(b[8] >> 4)}
	return f, length > 0 && f.end <= min(x.end, offset+maxFrameSize) &&
		f.section < numSections && Compression(b[8]&15) <= NoCompression, nil
}

// check tests a frame's checksum a window at a time, so that a false length allocates nothing.
func (x *frameFinder) check(f frame) (bool, error) {
	checksum := uint32(f.offset)
	for at := f.offset + 4; at < f.end; at += searchWindow {
		data, err := x.read(at, int(min(searchWindow, f.end-at)))
		if err != nil {
			return false, err
		}
		checksum = format.Checksum(checksum, data)
	}
	return checksum == f.checksum, nil
}

// read returns n bytes that lie within the file, valid until the next read.
func (x *frameFinder) read(offset int64, n int) ([]byte, error) {
	if offset < x.windowOffset || offset+int64(n) > x.windowOffset+int64(len(x.window)) {
		length := int(min(int64(max(n, searchWindow)), x.size-offset))
		x.window, x.windowOffset = slices.Grow(x.window[:0], length)[:length], offset
		if err := format.ReadAt(x.table.file, x.window, x.table.opts.Name, offset); err != nil {
			x.window = nil
			return nil, err
		}
	}
	return x.window[offset-x.windowOffset:][:n], nil
}
