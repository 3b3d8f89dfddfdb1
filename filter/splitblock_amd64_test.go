//go:build !purego

package filter

import "testing"

func TestSplitBlockWorksWithoutAVX2(t *testing.T) {
	had := useAVX2
	t.Cleanup(func() { useAVX2 = had })
	useAVX2 = false
	requireEqualsPortable(t)
}
