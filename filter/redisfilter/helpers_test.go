package redisfilter

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/filter"
)

var (
	oneShard   = Options{Capacity: 10_000, FPRate: 0.01}
	fourShards = Options{Capacity: 40_000, FPRate: 0.01}
	manyShards = Options{Capacity: 1_000_000, FPRate: 0.01} // 64
)

func TestMain(m *testing.M) {
	logging.Disable() // go-redis would log each failure that the tests bring about
	os.Exit(m.Run())
}

func makeKeys(prefix string, n int) [][]byte {
	keys := make([][]byte, n)
	for i := range keys {
		keys[i] = fmt.Appendf(nil, "%s:%d", prefix, i)
	}
	return keys
}

func mustCreate(tb testing.TB, client redis.UniversalClient, name string, opts Options) *Filter {
	tb.Helper()
	f, err := Create(tb.Context(), client, name, opts)
	require.NoError(tb, err)
	return f
}

func mustOpen(t *testing.T, client redis.UniversalClient, name string) *Filter {
	t.Helper()
	f, err := Open(t.Context(), client, name)
	require.NoError(t, err)
	return f
}

func requireHolds(t *testing.T, f *Filter, keys [][]byte) {
	t.Helper()
	present, err := f.MayContainBatch(t.Context(), keys)
	require.NoError(t, err)
	require.Equal(t, len(keys), countTrue(present))
}

func countTrue(answers []bool) int {
	return len(slices.DeleteFunc(slices.Clone(answers), func(answer bool) bool { return !answer }))
}

// storedKeys returns every key in Redis that belongs to a filter called name.
func storedKeys(t *testing.T, client redis.UniversalClient, name string) []string {
	t.Helper()
	records, err := scan(t.Context(), client, recordPrefix+name)
	require.NoError(t, err)
	shards, err := scan(t.Context(), client, shardPattern(name))
	require.NoError(t, err)
	return append(records, shards...)
}

func (f *Filter) shardKeyOf(key []byte) string {
	return f.shardKey(f.record.shardOf(filter.Hash(key)))
}

// assertCallsFail makes every call on keys, and returns the errors. None may
// succeed, or call a key absent.
func assertCallsFail(ctx context.Context, t *testing.T, f *Filter, keys [][]byte) []error {
	t.Helper()
	errs := []error{f.Add(ctx, keys[0]), f.AddBatch(ctx, keys)}
	for _, call := range []func(context.Context, []byte) (bool, error){f.MayContain, f.TestAndAdd} {
		present, err := call(ctx, keys[0])
		assert.True(t, present)
		errs = append(errs, err)
	}
	for _, call := range []func(context.Context, [][]byte) ([]bool, error){f.MayContainBatch, f.TestAndAddBatch} {
		present, err := call(ctx, keys)
		assert.Equal(t, len(keys), countTrue(present))
		errs = append(errs, err)
	}
	_, err := f.Stats(ctx)
	errs = append(errs, err)
	for i, err := range errs {
		assert.Error(t, err, "call %d", i)
	}
	return errs
}

func assertCallsFailWith(ctx context.Context, t *testing.T, f *Filter, keys [][]byte, want error) {
	t.Helper()
	for i, err := range assertCallsFail(ctx, t, f, keys) {
		assert.ErrorIs(t, err, want, "call %d", i)
	}
}

// inParallel runs n calls at once, and waits for them.
func inParallel(n int, call func(i int)) {
	var wg sync.WaitGroup
	start := make(chan struct{})
	for i := range n {
		wg.Go(func() {
			<-start
			call(i)
		})
	}
	close(start)
	wg.Wait()
}

// beforeSend is a client hook that runs before each command or pipeline. If it
// returns an error, nothing is sent.
type beforeSend func(commands []redis.Cmder) error

func (h beforeSend) DialHook(next redis.DialHook) redis.DialHook { return next }

func (h beforeSend) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, command redis.Cmder) error {
		if err := h([]redis.Cmder{command}); err != nil {
			return err
		}
		return next(ctx, command)
	}
}

func (h beforeSend) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, commands []redis.Cmder) error {
		if err := h(commands); err != nil {
			return err
		}
		return next(ctx, commands)
	}
}

// hook connects client, so that its handshake goes unseen, and then adds h.
func hook(t *testing.T, client *redis.Client, h beforeSend) *redis.Client {
	t.Helper()
	require.NoError(t, client.Ping(t.Context()).Err())
	client.AddHook(h)
	return client
}
