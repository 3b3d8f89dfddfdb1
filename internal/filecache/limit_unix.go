//go:build unix

package filecache

import "golang.org/x/sys/unix"

// ProcessLimit returns how many descriptors the process may have, up to ceiling.
func ProcessLimit(ceiling int) int {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit); err != nil {
		return min(ceiling, 256) // the least that common systems allow
	}
	return int(min(uint64(limit.Cur), uint64(ceiling))) //nolint:unconvert // Cur is signed on some systems
}
