package format

import (
	"encoding/binary"
	"math"
)

// AppendBytes appends b after its length.
func AppendBytes(dst, b []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

// Decoder takes fields off the front of a slice. After a field that does not
// fit, every field is zero and Failed is true, so a caller checks once.
type Decoder struct {
	rest   []byte
	failed bool
}

// NewDecoder returns a decoder of data.
func NewDecoder(data []byte) Decoder { return Decoder{rest: data} }

// Len returns the number of bytes not yet taken.
func (d *Decoder) Len() int { return len(d.rest) }

// Failed reports whether any field was bad.
func (d *Decoder) Failed() bool { return d.failed }

// Fail marks the input bad.
func (d *Decoder) Fail() { d.rest, d.failed = nil, true }

// Uvarint takes a variable-length number.
func (d *Decoder) Uvarint() uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.Fail()
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

// Int takes a variable-length number that must not exceed limit.
func (d *Decoder) Int(limit int) int {
	v := d.Uvarint()
	if v > uint64(max(limit, 0)) {
		d.Fail()
		return 0
	}
	return int(v)
}

// Int64 takes a variable-length number that must fit an int64.
func (d *Decoder) Int64() int64 {
	v := d.Uvarint()
	if v > math.MaxInt64 {
		d.Fail()
		return 0
	}
	return int64(v)
}

// Uint64 takes eight bytes.
func (d *Decoder) Uint64() uint64 {
	if b := d.Take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Take takes n bytes, without copying them.
func (d *Decoder) Take(n int) []byte {
	if n > len(d.rest) {
		d.Fail()
		return nil
	}
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

// Bytes takes what [AppendBytes] wrote, which must not be longer than limit.
func (d *Decoder) Bytes(limit int) []byte { return d.Take(d.Int(limit)) }
