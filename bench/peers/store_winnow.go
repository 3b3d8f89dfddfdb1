package main

import (
	"context"
	"errors"

	"github.com/winnowdb/winnow"
	"github.com/winnowdb/winnow/filter"
)

type winnowStore struct {
	*winnow.DB
	batch winnow.Batch
}

func openWinnow(dir string, synced bool) (store, error) {
	db, err := winnow.Open(dir, &winnow.Options{
		MemtableSize: memtableBytes,
		CacheSize:    cacheBytes,
		Filter:       filter.BloomPolicy(bitsPerKey),
		NoSync:       !synced,
	})
	return &winnowStore{DB: db}, err
}

func (s *winnowStore) put(key, value []byte) error { return s.Put(key, value) }

func (s *winnowStore) putBatch(pairs []pair) error {
	s.batch.Reset()
	for _, p := range pairs {
		s.batch.Put(p.key, p.value)
	}
	return s.Apply(&s.batch)
}

func (s *winnowStore) get(buf, key []byte) ([]byte, bool, error) {
	value, err := s.GetAppend(buf[:0], key)
	if errors.Is(err, winnow.ErrNotFound) {
		return nil, false, nil
	}
	return value, true, err
}

func (s *winnowStore) scan(start []byte, visit func(key, value []byte) bool) error {
	it := s.NewIterator(winnow.Range{})
	for ok := it.SeekGE(start); ok && visit(it.Key(), it.Value()); {
		ok = it.Next()
	}
	return it.Close()
}

func (s *winnowStore) flush() error { return s.Flush() }

func (s *winnowStore) waitIdle() error { return s.WaitIdle(context.Background()) }

func (s *winnowStore) shape() (levels int, filterAndIndexBytes uint64) {
	stats := s.Stats()
	for _, level := range stats.Levels {
		if level.Tables > 0 {
			levels++
		}
	}
	return levels, stats.FilterBytes + stats.IndexBytes
}
