package redisfilter

import (
	"context"
	"math"

	"github.com/redis/go-redis/v9"
)

// Stats describes a filter's present contents.
type Stats struct {
	// Fill is the share of the bits that are set: about half at capacity.
	Fill float64 `json:"fill"`
	// EstimatedKeys is the number of distinct keys that the fill implies.
	EstimatedKeys uint64 `json:"estimated_keys"`
	// FPRate is the false-positive rate that the fill implies, by the textbook
	// formula. A filter of a few hundred keys at a very low rate runs above it.
	FPRate float64 `json:"fp_rate"`
}

// countScript counts a shard's set bits, or returns -1 if it lacks the seal ARGV[1].
const countScript = `
local seal = ARGV[1]
if redis.call('GETRANGE', KEYS[1], 0, #seal - 1) ~= seal then
	return -1
end
return redis.call('BITCOUNT', KEYS[1], #seal, -1)`

// Stats has Redis count the set bits, a shard at a time. It reads the whole
// filter there, so it is too slow to call for each key.
func (f *Filter) Stats(ctx context.Context) (Stats, error) {
	return withName(ctx, f.name, func() (Stats, error) {
		keys := f.shardKeys()
		replies, err := forEachKey(ctx, f.client, keys, func(pipe redis.Pipeliner, key string) *redis.Cmd {
			return pipe.Eval(ctx, countScript, []string{key}, f.record.seal())
		})
		if err != nil {
			return Stats{}, err
		}
		counts := make([]int64, len(keys))
		for i, reply := range replies {
			if counts[i], err = reply.Int64(); err != nil {
				return Stats{}, shardError(keys[i], err)
			}
			if counts[i] < 0 {
				return Stats{}, errShardLost(keys[i])
			}
		}
		return f.record.estimate(counts), nil
	})
}

// estimate turns the shards' counts of set bits into Stats. Each shard is a Bloom
// filter of its own, and an absent key is equally likely to ask any of them.
func (r record) estimate(counts []int64) Stats {
	m, k := float64(r.ShardBits), float64(r.Probes)
	var fills, rates, keys float64
	for _, count := range counts {
		fill := float64(count) / m
		fills += fill
		rates += math.Pow(fill, k)
		// A full shard could hold any number of keys; read it as half a bit short.
		keys -= m / k * math.Log(max(1-fill, 0.5/m))
	}
	shards := float64(len(counts))
	return Stats{Fill: fills / shards, EstimatedKeys: uint64(math.Round(keys)), FPRate: rates / shards}
}
