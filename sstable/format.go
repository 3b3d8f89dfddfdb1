// Package sstable writes and reads tables: immutable files of sorted entries,
// each with a filter that can rule a key out before any data is read.
//
//	stamp             magic and format version
//	data blocks       about 4 KiB of entries each, compressed
//	filter            over the keys
//	prefix filter     over the keys' prefixes
//	range tombstones
//	index             each data block's length and a key that bounds it
//	properties        counts, bounds and a sample of the keys
//	footer            offsets of the five sections above (8 each) | ID (4) | checksum (4) | stamp
//
// Every block and section is framed alike, and no byte is outside a checksum:
//
//	checksum (4) | payload length (4) | section << 4 | compression (1) | payload
//
// A frame's checksum is seeded with its offset, so a sound block in the wrong
// place is caught too. Frames carry their own length so that the data can be
// salvaged when the index cannot.
package sstable

import (
	"encoding/binary"
	"errors"

	"github.com/winnowdb/winnow/internal/format"
	"github.com/winnowdb/winnow/kv"
)

const (
	frameHeaderSize = 9
	footerSize      = 8*(int(numSections)-1) + 8 + format.StampSize
	// A data block is within blockSize, unless it is one larger entry. A few
	// bytes over, and the allocator would round a cached block up by a sixth.
	blockSize    = 4 << 10
	maxBlockSize = 2*blockSize + kv.MaxKeySize + kv.MaxValueSize
	// maxFrameSize keeps every length within an int on 32-bit machines.
	maxFrameSize = 1<<31 - 1
)

// section is a part of a table. They lie in the file in this order.
type section uint8

const (
	dataSection section = iota
	filterSection
	prefixFilterSection
	rangeTombstoneSection
	indexSection
	propertiesSection
	numSections
)

func (s section) String() string {
	return [numSections]string{"data block", "filter", "prefix filter", "range tombstones", "index", "properties"}[s]
}

var (
	errChecksum  = errors.New("checksum mismatch")
	errMalformed = errors.New("malformed contents")
)

// sealFrame fills in the header that frame begins with, and returns its checksum.
func sealFrame(frame []byte, offset int64, s section, c Compression) uint32 {
	binary.LittleEndian.PutUint32(frame[4:], uint32(len(frame)-frameHeaderSize))
	frame[8] = byte(s)<<4 | byte(c)
	checksum := format.Checksum(uint32(offset), frame[4:])
	binary.LittleEndian.PutUint32(frame, checksum)
	return checksum
}

// openFrame checks a frame and returns its payload.
func openFrame(frame []byte, offset int64, s section) ([]byte, Compression, error) {
	if len(frame) < frameHeaderSize ||
		binary.LittleEndian.Uint32(frame) != format.Checksum(uint32(offset), frame[4:]) {
		return nil, 0, errChecksum
	}
	payload := frame[frameHeaderSize:]
	if binary.LittleEndian.Uint32(frame[4:]) != uint32(len(payload)) || section(frame[8]>>4) != s {
		return nil, 0, errMalformed
	}
	return payload, Compression(frame[8] & 15), nil
}

// footer locates the sections. Section s spans offsets[s] to offsets[s+1].
type footer struct {
	offsets [numSections + 1]int64
	id      uint32
}

func (f *footer) append(dst []byte) []byte {
	start := len(dst)
	for _, offset := range f.offsets[filterSection:numSections] {
		dst = binary.LittleEndian.AppendUint64(dst, uint64(offset))
	}
	dst = binary.LittleEndian.AppendUint32(dst, f.id)
	dst = binary.LittleEndian.AppendUint32(dst, format.Checksum(0, dst[start:]))
	return format.AppendStamp(dst, format.TableMagic)
}

// decode reads the footer that lies at offset in the named file.
func (f *footer) decode(data []byte, name string, offset int64) error {
	const stampAt = footerSize - format.StampSize
	if err := format.CheckStamp(data[stampAt:], format.TableMagic, name, offset+int64(stampAt)); err != nil {
		return err
	}
	if binary.LittleEndian.Uint32(data[stampAt-4:]) != format.Checksum(0, data[:stampAt-4]) {
		return format.Corrupt(name, offset, "footer: checksum mismatch")
	}
	f.id = binary.LittleEndian.Uint32(data[stampAt-8:])
	f.offsets[dataSection], f.offsets[numSections] = format.StampSize, offset
	for s := filterSection; s < numSections; s++ {
		f.offsets[s] = int64(binary.LittleEndian.Uint64(data[8*(s-1):]))
	}
	for s := range numSections {
		start, end := f.offsets[s], f.offsets[s+1]
		if end < start || s != dataSection && end-start > maxFrameSize {
			return format.Corrupt(name, offset, "footer: impossible offsets")
		}
	}
	return nil
}
