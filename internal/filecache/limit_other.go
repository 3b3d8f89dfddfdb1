//go:build !unix

package filecache

// ProcessLimit returns ceiling: this system sets no limit that matters.
func ProcessLimit(ceiling int) int { return ceiling }
