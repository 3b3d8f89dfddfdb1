package winnow

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/winnowdb/winnow/internal/keys"
	"github.com/winnowdb/winnow/internal/tree"
	"github.com/winnowdb/winnow/kv"
)

// slabSize is how much MultiGet allocates at a time for small values.
const slabSize = 8 << 10

// MultiGet returns the values of keys, all from one moment, with nil for a key
// that is absent. It reads each block once, however many of the keys are in it.
func (db *DB) MultiGet(keys [][]byte) ([][]byte, error) {
	l := lookup{db: db}
	if err := l.begin(); err != nil {
		return nil, err
	}
	defer l.end(len(keys))
	m := multiLookup{lookup: &l, values: make([][]byte, len(keys)), wanted: make([]wanted, len(keys))}
	pending := m.searchBuffers(keys)
	for i := 0; i < len(l.view.Runs) && len(pending) > 0; i++ {
		var err error
		if pending, err = m.searchRun(&l.view.Runs[i], pending); err != nil {
			return nil, err
		}
	}
	return m.values, nil
}

// multiLookup takes many keys down the tree together, a run at a time.
type multiLookup struct {
	*lookup
	wanted []wanted
	values [][]byte
	slab   []byte
}

type wanted struct {
	sought
	table *tree.Table // to read in the current run, or nil
}

// place is a key's index in the call, with enough of the key to sort by.
type place struct {
	head  uint64
	index int
}

// searchBuffers returns the keys that must be looked for in tables, in key order.
func (m *multiLookup) searchBuffers(all [][]byte) []place {
	pending := make([]place, 0, len(all))
	var e kv.Entry
	for i, key := range all {
		m.wanted[i].sought = m.prepare(key)
		switch m.inBuffers(&m.wanted[i].sought, &e) {
		case OutcomeAbsent:
			pending = append(pending, place{keys.Head(key), i})
		case OutcomeFound:
			m.keep(i, e.Value, len(all)-i)
		}
	}
	slices.SortFunc(pending, func(a, b place) int {
		if a.head != b.head {
			return cmp.Compare(a.head, b.head)
		}
		return bytes.Compare(all[a.index], all[b.index])
	})
	return pending
}

// searchRun returns the keys that the run does not decide. It asks all the
// filters first, so that their cache misses overlap, and then reads in key order.
func (m *multiLookup) searchRun(run *tree.Run, pending []place) ([]place, error) {
	for _, p := range pending {
		w := &m.wanted[p.index]
		w.table = m.candidate(run, &w.sought)
	}
	var e kv.Entry
	undecided := pending[:0]
	for i, p := range pending {
		if w := &m.wanted[p.index]; w.table != nil {
			met, live, err := m.inTable(run, w.table, &w.sought, &e)
			if err != nil {
				return nil, err
			}
			if live {
				m.keep(p.index, e.Value, len(pending)-i)
			}
			if met {
				continue
			}
		}
		undecided = append(undecided, p)
	}
	return undecided, nil
}

// keep copies out the value of the i-th key, of which up to more may follow.
func (m *multiLookup) keep(i int, value []byte, more int) {
	n := len(value)
	if m.slab == nil || len(m.slab) < n {
		m.slab = make([]byte, n*min(more, max(slabSize/(n+1), 1)))
	}
	m.values[i], m.slab = m.slab[:n:n], m.slab[n:]
	copy(m.values[i], value)
}
