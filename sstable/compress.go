package sstable

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
)

// Compression is how a data block is stored. Each block records its own.
type Compression uint8

// The kinds of compression. The numbers are stored in files.
const (
	S2            Compression = 0 // fast; a relative of Snappy
	Zstd          Compression = 1 // smaller and slower
	NoCompression Compression = 2
)

// String names the compression.
func (c Compression) String() string {
	switch c {
	case S2:
		return "s2"
	case Zstd:
		return "zstd"
	case NoCompression:
		return "none"
	}
	return "unknown"
}

// All tables share one zstd encoder and decoder: they are large, safe for
// concurrent use, and start no goroutines when used on whole blocks.
var (
	zstdEncoder = sync.OnceValues(func() (*zstd.Encoder, error) {
		return zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithEncoderConcurrency(2),
			zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true))
	})
	zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxMemory(maxBlockSize))
	})
)

// compress appends block to dst and says how. A block that shrinks by less than
// an eighth is stored as it is, since every read would pay to decompress it.
// Both compressed forms begin with the block's length as a uvarint.
func compress(dst, block []byte, c Compression) ([]byte, Compression, error) {
	start := len(dst)
	switch c {
	case S2:
		dst = slices.Grow(dst, s2.MaxEncodedLen(len(block)))
		dst = dst[:start+len(s2.Encode(dst[start:cap(dst)], block))]
	case Zstd:
		encoder, err := zstdEncoder()
		if err != nil {
			return nil, c, err
		}
		dst = encoder.EncodeAll(block, binary.AppendUvarint(dst, uint64(len(block))))
	}
	if c == NoCompression || len(dst)-start > len(block)-len(block)/8 {
		return append(dst[:start], block...), NoCompression, nil
	}
	return dst, c, nil
}

// decompress returns the block stored in payload: payload itself, or a part of *buf.
func decompress(buf *[]byte, payload []byte, c Compression) ([]byte, error) {
	if c == NoCompression {
		return payload, nil
	}
	size, n := binary.Uvarint(payload)
	if n <= 0 || size > maxBlockSize || c > NoCompression {
		return nil, errMalformed
	}
	if uint64(cap(*buf)) < size {
		*buf = make([]byte, max(size, 2*blockSize))
	}
	var block []byte
	var err error
	if c == S2 {
		block, err = s2.Decode(*buf, payload)
	} else if decoder, initErr := zstdDecoder(); initErr != nil {
		return nil, initErr
	} else {
		block, err = decoder.DecodeAll(payload[n:], (*buf)[:0])
	}
	if err != nil || uint64(len(block)) != size {
		return nil, errMalformed
	}
	return block, nil
}
