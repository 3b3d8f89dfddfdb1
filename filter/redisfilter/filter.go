// Package redisfilter keeps a Bloom filter in Redis or Redis Cluster, so that
// many processes share one set. It needs Redis 7 or later, and no module.
//
// The bits are split into shards, each a Redis string, and all of a key's
// probes fall in one shard. One BITFIELD command therefore tests and sets them
// atomically.
//
// Redis reads a missing string as zeros, and creates it when a bit is set, so a
// shard that was evicted or flushed would deny all its keys. Each shard
// therefore begins with a seal that only [Create] writes, and each command reads
// the seal along with the bits. Without it the call fails with [ErrDamaged].
//
// Every call returns as soon as its context ends, whatever the client's
// settings. Commands already sent may still take effect.
package redisfilter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

// Errors to test for with [errors.Is].
var (
	// ErrNotFound means that no filter has the name.
	ErrNotFound = errors.New("no such filter")
	// ErrMismatch means that the filter exists with another capacity or rate.
	ErrMismatch = errors.New("exists with other parameters")
	// ErrDamaged means that part of the filter is gone or unreadable: it was
	// evicted, flushed, overwritten or dropped.
	ErrDamaged = errors.New("damaged")
)

// Filter is a handle on a filter in Redis. It is safe for concurrent use, and
// needs no closing: the client stays the caller's.
//
// A handle belongs to the filter that it opened, not to the name. Once that
// filter is dropped its calls fail, even if another has taken the name.
type Filter struct {
	client redis.UniversalClient
	name   string
	record record
}

// Info holds what was fixed when a filter was created.
type Info struct {
	// Name is the name given to [Create].
	Name string `json:"name"`
	// Capacity is the number of keys that the filter was sized for.
	Capacity uint64 `json:"capacity"`
	// FPRate is the false-positive rate that it was sized for.
	FPRate float64 `json:"fp_rate"`
	// Bits is m, the number of bits in all shards together.
	Bits uint64 `json:"bits"`
	// Probes is k, the number of bits that a key sets.
	Probes int `json:"probes"`
	// Shards is the number of Redis strings that hold the bits.
	Shards int `json:"shards"`
	// Version is the version of the stored layout.
	Version int `json:"version"`
	// Created is the time of creation, by the creator's clock.
	Created time.Time `json:"created"`
}

// Info returns the filter's parameters. It does not call Redis.
func (f *Filter) Info() Info {
	r := f.record
	return Info{
		Name: f.name, Capacity: r.Capacity, FPRate: r.FPRate, Bits: r.bits(),
		Probes: r.Probes, Shards: r.Shards, Version: r.Version, Created: r.Created,
	}
}

// Add adds key. After an error it is safe to call again.
func (f *Filter) Add(ctx context.Context, key []byte) error {
	return f.AddBatch(ctx, [][]byte{key})
}

// AddBatch adds keys, in one round trip for each 32,768 of them. After an error
// some may have been added, and it is safe to call again.
func (f *Filter) AddBatch(ctx context.Context, keys [][]byte) error {
	_, err := f.probe(ctx, opAdd, keys)
	return err
}

// MayContain reports whether key may have been added. False is certain: with an
// error the answer is true.
func (f *Filter) MayContain(ctx context.Context, key []byte) (bool, error) {
	present, err := f.probe(ctx, opCheck, [][]byte{key})
	return present[0], err
}

// MayContainBatch is [Filter.MayContain] for each key, in one round trip for each
// 32,768 of them. Even with an error there is an answer for every key: true for
// those that Redis did not answer.
func (f *Filter) MayContainBatch(ctx context.Context, keys [][]byte) ([]bool, error) {
	return f.probe(ctx, opCheck, keys)
}

// TestAndAdd adds key, and reports whether it may have been there before. Of
// all the callers that add one new key, exactly one gets false, unless the key
// is a false positive or a call fails.
//
// With an error the answer is true, and the key may or may not have been added.
// A second call could not tell the first one's bits from another client's, so
// the command is never retried, whatever the client's settings.
func (f *Filter) TestAndAdd(ctx context.Context, key []byte) (bool, error) {
	present, err := f.probe(ctx, opTestAndAdd, [][]byte{key})
	return present[0], err
}

// TestAndAddBatch is [Filter.TestAndAdd] for each key in order, in one round trip
// for each 32,768 of them. It is atomic for each key, not for the batch.
//
// Even with an error there is an answer for every key: true for those that Redis
// did not answer. Act on the false ones before handling the error, for nobody
// will be told again that those keys are new.
func (f *Filter) TestAndAddBatch(ctx context.Context, keys [][]byte) ([]bool, error) {
	return f.probe(ctx, opTestAndAdd, keys)
}

// named says which filter an error is about. It passes nil through.
func named(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("redisfilter: filter %q: %w", name, err)
}
