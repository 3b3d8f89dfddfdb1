//go:build !purego

package filter

import "golang.org/x/sys/cpu"

// Each function below tests useAVX2 itself and, without it, jumps to its
// portable form. A test in Go would keep its callers from being inlined.
var useAVX2 = cpu.X86.HasAVX2

//go:noescape
func blocksAdd(s *SplitBlock, hash uint64)

//go:noescape
func blocksContain(s *SplitBlock, hash uint64) bool

// blocksContainEach needs answers to be as long as hashes.
//
//go:noescape
func blocksContainEach(s *SplitBlock, hashes []uint64, answers []bool)
