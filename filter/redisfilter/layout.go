package redisfilter

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"regexp"
	"time"

	"github.com/winnowdb/winnow/filter"
)

// A filter is one record and its shards, all Redis strings:
//
//	winnow:filter:NAME         the record, as JSON
//	winnow:shard:NAME/ID/INDEX 8 bytes of seal, then the shard's bits
//
// ID is drawn at random for each creation, and is also the seal. It keeps apart
// the shards of racing creators, and those of a dropped filter and its successor.
const (
	formatVersion = 1
	recordPrefix  = "winnow:filter:"
	shardPrefix   = "winnow:shard:"

	sealBytes = 8
	sealBits  = 8 * sealBytes
)

const (
	// spreadShards is enough to load the nodes of a cluster about evenly.
	spreadShards = 64
	// minShardKeys keeps the shards' loads close. The rate is convex in the load,
	// so the fuller shards lose more than the emptier ones gain.
	minShardKeys = 8192
	// easyShardBits (16 MiB) is a size that Redis counts or migrates quickly.
	easyShardBits = 1 << 27
	// maxSplitCost bounds the memory spent on splitting. At very low rates a
	// small array needs more bits per key than a large one.
	maxSplitCost = 1.02

	maxShardBits = 1 << 31 // 256 MiB, half of Redis's longest string
	maxBits      = 1 << 40 // 128 GiB
	maxShards    = 1 << 14
	maxProbes    = 64
)

// validName leaves out braces, which would put every shard in one cluster slot,
// the characters that SCAN reads as a pattern, and the slash that ends a name.
var validName = regexp.MustCompile(`^[A-Za-z0-9._:-]{1,128}$`)

func checkName(name string) error {
	if !validName.MatchString(name) {
		return errors.New("invalid name; use 1 to 128 ASCII letters, digits, dots, colons, hyphens or underscores")
	}
	return nil
}

// record is what all clients must agree on. It never changes once stored.
type record struct {
	Version   int       `json:"version"`
	ID        uint64    `json:"id,string"` // a string, as many JSON readers round large numbers
	Capacity  uint64    `json:"capacity"`
	FPRate    float64   `json:"fp_rate"`
	Shards    int       `json:"shards"`
	ShardBits uint64    `json:"shard_bits"`
	Probes    int       `json:"probes"`
	Created   time.Time `json:"created"`
}

// newRecord sizes a filter. It starts with one shard and doubles the count while
// that is needed, or is useful and cheap.
func newRecord(opts Options) (record, error) {
	if opts.Capacity == 0 {
		return record{}, errors.New("capacity is 0; give the number of keys expected")
	}
	whole, k, err := filter.Size(opts.Capacity, opts.FPRate)
	if err != nil {
		return record{}, err
	}
	r := record{
		Version: formatVersion, ID: newID(), Created: time.Now().UTC().Truncate(time.Second),
		Capacity: opts.Capacity, FPRate: opts.FPRate, Shards: 1, ShardBits: whole, Probes: k,
	}
	for r.bits() <= maxBits {
		split := r
		split.Shards *= 2
		keys := (opts.Capacity-1)/uint64(split.Shards) + 1
		if split.ShardBits, split.Probes, err = filter.Size(keys, opts.FPRate); err != nil {
			return record{}, err
		}
		needed := r.ShardBits > maxShardBits
		useful := r.ShardBits > easyShardBits || r.Shards < spreadShards && keys >= minShardKeys
		cheap := float64(split.bits()) <= maxSplitCost*float64(whole)
		if worthwhile := needed || useful && cheap; !worthwhile {
			return r, nil
		}
		r = split
	}
	return record{}, fmt.Errorf("%d keys at a rate of %g need over %d GiB; ask for fewer keys or a higher rate",
		opts.Capacity, opts.FPRate, maxBits>>33)
}

// newID returns a random number that is never 0, the seal of a missing shard.
func newID() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // documented never to fail
	return binary.BigEndian.Uint64(b[:]) | 1
}

func parseRecord(text string) (record, error) {
	var r record
	// A field of the wrong type is an error, but the others are still read, so
	// the version of a later format shows through.
	err := json.Unmarshal([]byte(text), &r)
	if r.Version > formatVersion {
		return record{}, fmt.Errorf("has format version %d, and this program reads version %d; upgrade it", r.Version, formatVersion)
	}
	if err != nil || !r.valid() {
		return record{}, fmt.Errorf("%w: its record is unreadable; drop the filter and build it again", ErrDamaged)
	}
	return r, nil
}

func (r record) valid() bool {
	return r.Version == formatVersion && r.ID != 0 &&
		r.Shards >= 1 && r.Shards <= maxShards &&
		r.ShardBits > 0 && r.ShardBits <= maxShardBits && r.ShardBits%64 == 0 && r.bits() <= maxBits &&
		r.Probes >= 1 && r.Probes <= maxProbes
}

func (r record) bits() uint64 { return uint64(r.Shards) * r.ShardBits }

// shardBytes returns the length of a shard's string.
func (r record) shardBytes() int64 { return int64(sealBytes + r.ShardBits/8) }

// seal returns a shard's first bytes, which BITFIELD's "GET i64 0" reads as ID.
func (r record) seal() string { return string(binary.BigEndian.AppendUint64(nil, r.ID)) }

// shardOf picks the shard for a key's hash. The probes come from the same hash,
// so it is first scrambled by SplitMix64's finalizer. Taken as it is, the keys
// of one shard would share their top bits, and start in one corner of it.
func (r record) shardOf(hash uint64) int {
	hash = (hash ^ hash>>30) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27) * 0x94d049bb133111eb
	shard, _ := bits.Mul64(hash^hash>>31, uint64(r.Shards))
	return int(shard)
}

func (f *Filter) shardKey(shard int) string {
	return fmt.Sprintf("%s%s/%016x/%d", shardPrefix, f.name, f.record.ID, shard)
}

func (f *Filter) shardKeys() []string {
	keys := make([]string, f.record.Shards)
	for shard := range keys {
		keys[shard] = f.shardKey(shard)
	}
	return keys
}

// shardPattern matches the shards of every filter that has had the name.
func shardPattern(name string) string { return shardPrefix + name + "/*" }

func errShardLost(key string) error {
	return fmt.Errorf("%w: shard %s was evicted, flushed or dropped; restore it, or drop the filter and build it again",
		ErrDamaged, key)
}
