package format

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/kv"
)

func TestChecksumIsCRC32C(t *testing.T) {
	const checkValue = uint32(0xE3069283)
	require.Equal(t, checkValue, Checksum(0, []byte("123456789")))
	require.Equal(t, checkValue, Checksum(Checksum(0, []byte("1234")), []byte("56789")))
}

func TestStampTellsANewerFileFromADamagedOne(t *testing.T) {
	stamp := AppendStamp([]byte("before"), LogMagic)[len("before"):]
	require.NoError(t, CheckStamp(stamp, LogMagic, "f", 0))
	require.ErrorIs(t, CheckStamp(stamp, TableMagic, "f", 0), kv.ErrCorrupt)
	for bit := range 8 * StampSize {
		damaged := bytes.Clone(stamp)
		damaged[bit/8] ^= 1 << (bit % 8)
		require.ErrorIs(t, CheckStamp(damaged, LogMagic, "f", 0), kv.ErrCorrupt)
		require.ErrorIs(t, CheckStamp(stamp[:bit/8], LogMagic, "f", 0), kv.ErrCorrupt)
	}

	binary.LittleEndian.PutUint32(stamp[8:], Version+1)
	binary.LittleEndian.PutUint32(stamp[12:], Checksum(0, stamp[:12]))
	err := CheckStamp(stamp, LogMagic, "f", 0)
	require.ErrorIs(t, err, kv.ErrNewerFormat)
	require.NotErrorIs(t, err, kv.ErrCorrupt)
}

type failingReader struct{ err error }

func (r failingReader) ReadAt([]byte, int64) (int, error) { return 0, r.err }

func TestShortFileIsDamageButAFailedReadIsNot(t *testing.T) {
	buf := make([]byte, 3)
	require.NoError(t, ReadAt(strings.NewReader("abcd"), buf, "f", 1))
	require.ErrorIs(t, ReadAt(strings.NewReader("abcd"), buf, "f", 2), kv.ErrCorrupt)

	failure := errors.New("I/O error")
	err := ReadAt(failingReader{failure}, buf, "f", 0)
	require.ErrorIs(t, err, failure)
	require.NotErrorIs(t, err, kv.ErrCorrupt)
}

func TestDecoderFailsOnAFieldThatIsCutShort(t *testing.T) {
	data := binary.LittleEndian.AppendUint64(AppendBytes(binary.AppendUvarint(nil, 300), []byte("key")), 7)
	for size := range len(data) + 1 {
		d := NewDecoder(data[:size])
		n, key, last := d.Int(300), d.Bytes(3), d.Uint64()
		require.Equal(t, size < len(data), d.Failed())
		require.Zero(t, d.Len())
		if d.Failed() {
			require.Zero(t, last)
			continue
		}
		require.Equal(t, 300, n)
		require.EqualValues(t, 7, last)
		require.Equal(t, "key", string(key))
		require.Equal(t, len(key), cap(key), "an append must not overwrite the next field")
	}
}

func TestDecoderFailsOnANumberPastItsLimit(t *testing.T) {
	for number, take := range map[uint64]func(*Decoder){
		4:                 func(d *Decoder) { d.Int(3) },
		1:                 func(d *Decoder) { d.Int(-1) },
		2:                 func(d *Decoder) { d.Bytes(1) },
		1 << 32:           func(d *Decoder) { d.Bytes(math.MaxInt32) },
		math.MaxInt64 + 1: func(d *Decoder) { d.Int64() },
	} {
		d := NewDecoder(append(binary.AppendUvarint(nil, number), "more"...))
		take(&d)
		require.True(t, d.Failed(), number)
		require.Zero(t, d.Uvarint())
	}
}
