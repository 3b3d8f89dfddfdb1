//go:build !amd64 || purego

package filter

func blocksAdd(blocks []block, hash uint64) { portableAdd(blocks, hash) }

func blocksContain(blocks []block, hash uint64) bool { return portableContain(blocks, hash) }

func blocksContainEach(blocks []block, hashes []uint64, answers []bool) {
	portableContainEach(blocks, hashes, answers)
}
