package queue

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type writer struct {
	Ticket
	size, served int
}

func TestThoseWhoArriveDuringAGroupGoTogetherInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const maxSize = 10
		var q Queue[*writer]
		require.Len(t, q.Join(new(writer), 1, maxSize), 1)

		var groups [][]int
		for _, size := range []int{1, 2, 7, 3, 50, 4, 5} {
			go func() {
				if group := q.Join(&writer{size: size}, size, maxSize); group != nil {
					var sizes []int
					for _, w := range group {
						sizes = append(sizes, w.size)
					}
					groups = append(groups, sizes)
					q.Finish()
				}
			}()
			synctest.Wait()
		}
		require.Empty(t, groups)
		q.Finish()
		synctest.Wait()
		require.Equal(t, [][]int{{1, 2, 7}, {3}, {50}, {4, 5}}, groups)
	})
}

func TestEachWriteIsDoneOnceByOneLeaderBeforeJoinReturns(t *testing.T) {
	var q Queue[*writer]
	var leaders atomic.Int32
	var wg sync.WaitGroup
	for size := range 8 {
		wg.Go(func() {
			w := new(writer) // one ticket serves again and again
			for round := range 500 {
				if group := q.Join(w, size, 12); group != nil {
					assert.EqualValues(t, 1, leaders.Add(1))
					runtime.Gosched()
					for _, member := range group {
						member.served++
					}
					leaders.Add(-1)
					q.Finish()
				}
				assert.Equal(t, round+1, w.served)
			}
		})
	}
	wg.Wait()
	require.Empty(t, q.waiting)
}
