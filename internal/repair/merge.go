package repair

import (
	"bytes"
	"iter"

	"github.com/winnowdb/winnow/kv"
)

// merge makes one stream of several, each in the order of a [kv.Iterator]. The
// store's own merge needs sources that can seek, and a table with no index cannot.
func merge(streams []iter.Seq[*kv.Entry]) iter.Seq[*kv.Entry] {
	switch len(streams) {
	case 0:
		return func(func(*kv.Entry) bool) {}
	case 1:
		return streams[0]
	}
	left, right := merge(streams[:len(streams)/2]), merge(streams[len(streams)/2:])
	return func(yield func(*kv.Entry) bool) {
		next, stop := iter.Pull(right)
		defer stop()
		r, more := next()
		for l := range left {
			for ; more && precedes(r, l); r, more = next() {
				if !yield(r) {
					return
				}
			}
			if !yield(l) {
				return
			}
		}
		for more && yield(r) {
			r, more = next()
		}
	}
}

func precedes(a, b *kv.Entry) bool {
	order := bytes.Compare(a.Key, b.Key)
	return order < 0 || order == 0 && a.Seq > b.Seq
}
