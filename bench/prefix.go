package bench

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/winnowdb/winnow"
	"github.com/winnowdb/winnow/filter"
)

// PrefixResult compares scans of absent prefixes in two stores with the default
// filters, of which one also filters prefixes. The block cache is off.
type PrefixResult struct {
	Prefixes      int `json:"prefixes"`
	KeysPerPrefix int `json:"keys_per_prefix"`
	// AbsentPrefixes is how many were scanned, forwards and backwards by turns.
	AbsentPrefixes int `json:"absent_prefixes"`
	// ReadsWithout and ReadsWith are the file reads for each such scan.
	ReadsWithout float64 `json:"reads_without"`
	ReadsWith    float64 `json:"reads_with"`
	// Avoided is 1 − ReadsWith/ReadsWithout.
	Avoided float64 `json:"avoided"`
}

const (
	keysPerPrefix = 4
	maxPrefixes   = 25_000
	// presentScans is how many stored prefixes are scanned, to check that the
	// filter hides none.
	presentScans = 500
	// maxPrefixSource leaves room under the key limit for what is appended.
	maxPrefixSource = 16 << 10
	prefixEnd       = '/'
)

// asPrefixes makes each key a prefix that ends in its only prefixEnd.
func asPrefixes(keys keyList, limit int) keyList {
	return keyList{min(keys.count, limit), func(buf []byte, i int) []byte {
		buf = keys.at(buf, i)
		if len(buf) > maxPrefixSource || bytes.IndexByte(buf, prefixEnd) >= 0 {
			// The hash keeps the key distinct; its start keeps it among its neighbours.
			hash := filter.Hash(buf)
			buf, _, _ = bytes.Cut(buf[:min(len(buf), maxPrefixSource)], []byte{prefixEnd})
			buf = hex.AppendEncode(buf, binary.BigEndian.AppendUint64(nil, hash))
		}
		return append(buf, prefixEnd)
	}}
}

// rowsUnder gives each prefix several keys, far apart in the load, so that they
// land in different levels.
func rowsUnder(prefixes keyList) keyList {
	return keyList{prefixes.count * keysPerPrefix, func(buf []byte, i int) []byte {
		return append(prefixes.at(buf, i%prefixes.count), '0'+byte(i/prefixes.count))
	}}
}

func (r *runner) measurePrefixScans() (*PrefixResult, error) {
	stored, absent := asPrefixes(r.keys.stored, maxPrefixes), asPrefixes(r.keys.absent, maxPrefixes)
	measure := func(step string, opts winnow.Options) (reads float64, err error) {
		r.begin(step)
		err = r.withStore(rowsUnder(stored), r.ValueSize, opts, func(s *store) error {
			before := s.fs.reads.Load()
			if err := r.scanEach(s, absent, absent.count, 0); err != nil {
				return err
			}
			reads = ratio(s.fs.reads.Load()-before, int64(absent.count))
			return r.scanEach(s, stored, min(stored.count, presentScans), keysPerPrefix)
		})
		return reads, err
	}

	without, err := measure("prefix scans", winnow.Options{})
	if err != nil {
		return nil, err
	}
	with, err := measure("prefix filter", winnow.Options{Prefix: winnow.DelimitedPrefix(prefixEnd, 1)})
	result := &PrefixResult{
		Prefixes: stored.count, KeysPerPrefix: keysPerPrefix, AbsentPrefixes: absent.count,
		ReadsWithout: without, ReadsWith: with,
	}
	if without > 0 {
		result.Avoided = 1 - with/without
	}
	return result, err
}

// scanEach scans the first n prefixes, each of which must hold want keys.
func (r *runner) scanEach(s *store, prefixes keyList, n, want int) error {
	for i := range n {
		if i%checkEvery == 0 {
			if err := r.advance(loadShare); err != nil {
				return err
			}
		}
		s.key = prefixes.at(s.key, i)
		found, err := s.scan(winnow.Prefix(s.key), i%2 == 1)
		if err != nil {
			return err
		}
		if found != want {
			return fmt.Errorf("wrong answer for prefix %q: %d keys, want %d", s.key, found, want)
		}
	}
	return nil
}

// scan checks and counts the pairs in a range.
func (s *store) scan(keys winnow.Range, backward bool) (n int, err error) {
	it := s.NewIterator(keys)
	pairs := it.All()
	if backward {
		pairs = it.Backward()
	}
	for key, value := range pairs {
		if err = s.checkValue(key, value); err != nil {
			break
		}
		n++
	}
	return n, errors.Join(err, it.Close())
}
