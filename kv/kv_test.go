package kv_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/winnowdb/winnow/kv"
)

func TestStoredKindsKeepTheirNumbers(t *testing.T) {
	for number, name := range []string{"value", "expiring", "delete", "delete-range", "kind 4"} {
		require.Equal(t, name, kv.Kind(number).String())
	}
}

func TestValueIsGoneAtTheInstantOfItsExpiry(t *testing.T) {
	for kind, want := range map[kv.Kind][2]bool{
		kv.KindValue: {true, true}, kv.KindExpiring: {true, false}, kv.KindDelete: {}, kv.KindDeleteRange: {},
	} {
		e := kv.Entry{Kind: kind, Expiry: 10}
		require.Equal(t, want, [2]bool{e.Live(9), e.Live(10)}, kind)
	}
}

func TestRangeTombstoneWithAnEmptyEndIsUnbounded(t *testing.T) {
	e := kv.Entry{Kind: kv.KindDeleteRange, Key: []byte("a"), Value: []byte{}}
	require.Equal(t, kv.Range{Start: []byte("a")}, e.Range())
}

func TestCorruptionErrorSaysWhereAndWhatToDo(t *testing.T) {
	err := fmt.Errorf("get: %w", &kv.CorruptionError{File: "000042.sst", Offset: 8192, Reason: "checksum mismatch"})
	require.ErrorIs(t, err, kv.ErrCorrupt)
	require.NotErrorIs(t, err, kv.ErrNewerFormat)
	for _, part := range []string{"000042.sst", "8192", "checksum mismatch", "winnow repair"} {
		require.ErrorContains(t, err, part)
	}
}
