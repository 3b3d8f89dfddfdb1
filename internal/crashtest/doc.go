// Package crashtest tests whole stores against crashes, failing calls, full
// disks and damaged files. It has no code but its tests.
package crashtest
