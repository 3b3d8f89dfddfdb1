//go:build !amd64 || purego

package filter

func blocksAdd(s *SplitBlock, hash uint64) { portableAdd(s, hash) }

func blocksContain(s *SplitBlock, hash uint64) bool { return portableContain(s, hash) }

func blocksContainEach(s *SplitBlock, hashes []uint64, answers []bool) {
	portableContainEach(s, hashes, answers)
}
