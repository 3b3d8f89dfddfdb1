//go:build !purego

package cache

// prefetch asks the processor to fetch b from memory, and does not wait. It is
// only a hint, so it cannot fault. Plain loads are no substitute: they wait.
//
//go:noescape
func prefetch(b []byte)
