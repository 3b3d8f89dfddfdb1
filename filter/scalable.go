package filter

import (
	"math"
	"slices"
)

// Scalable is a Bloom filter that grows (Almeida and others, 2007). It is a
// chain of [Bloom] stages. Keys go into the newest; when that is full, one of
// twice its capacity is added. A lookup asks them all, so their rates add up.
// For a target P, stage i gets P·(1−r)·r^i, a series whose sum stays below P.
//
// Pick it when the number of keys is not known. A good first guess still pays:
// each doubling adds a stage to every miss.
type Scalable struct {
	fpRate   float64 // the target for all stages together
	capacity uint64  // of the newest stage
	stages   []*Bloom
}

const (
	// tightening is r. Nearer to 1 the first stage costs more, and each later
	// one less.
	tightening = 0.85

	// minStageKeys keeps luck from deciding how full a stage ends up.
	minStageKeys = 64

	// maxStages is never reached: the stages would not fit in any memory.
	maxStages = 255
)

// NewScalable returns an empty filter that starts with room for n keys, and
// stays below fpRate however many are added.
func NewScalable(n int, fpRate float64) (*Scalable, error) {
	keys, err := checkRequest(n, fpRate)
	if err != nil {
		return nil, err
	}
	s := &Scalable{fpRate: fpRate}
	if !s.addStage(max(keys, minStageKeys)) {
		return nil, errTooLarge
	}
	return s, nil
}

func (s *Scalable) stageRate(i int) float64 {
	return s.fpRate * (1 - tightening) * math.Pow(tightening, float64(i))
}

// addStage adds a stage for capacity keys, unless that would be too large.
func (s *Scalable) addStage(capacity uint64) bool {
	m, k, ok := bloomSize(capacity, s.stageRate(len(s.stages)))
	if !ok || m > maxBits {
		return false
	}
	s.stages, s.capacity = append(s.stages, newBloom(m, k)), capacity
	return true
}

func (s *Scalable) newest() *Bloom { return s.stages[len(s.stages)-1] }

// Add adds key to the set. A key that seems to be there already takes no room,
// and does not count towards [Stats.Keys].
func (s *Scalable) Add(key []byte) { s.TestAndAdd(key) }

// TestAndAdd adds key, and reports whether it may have been there before.
func (s *Scalable) TestAndAdd(key []byte) bool {
	hash := Hash(key)
	if s.MayContainHash(hash) {
		return true
	}
	if s.newest().keys >= s.capacity {
		// Stages stop doubling at the limit on one array.
		for capacity := 2 * s.capacity; capacity > 0 && !s.addStage(capacity); {
			capacity /= 2
		}
	}
	s.newest().AddHash(hash)
	return false
}

// MayContain implements [Filter].
func (s *Scalable) MayContain(key []byte) bool { return s.MayContainHash(Hash(key)) }

// MayContainHash implements [Filter].
func (s *Scalable) MayContainHash(hash uint64) bool {
	for _, stage := range slices.Backward(s.stages) { // the largest first
		if stage.MayContainHash(hash) {
			return true
		}
	}
	return false
}

// Stats implements [Filter].
func (s *Scalable) Stats() Stats {
	total := Stats{Kind: "scalable"}
	var used float64
	for _, stage := range s.stages {
		stats := stage.Stats()
		total.Keys += stats.Keys
		total.Bits += stats.Bits
		total.Probes += stats.Probes
		total.EstimatedKeys += stats.EstimatedKeys
		total.FPRate += (1 - total.FPRate) * stats.FPRate
		used += stats.Fill * float64(stats.Bits)
	}
	total.Fill = used / float64(total.Bits)
	return total
}

// MarshalBinary implements [Filter].
func (s *Scalable) MarshalBinary() ([]byte, error) { return encode(tagScalable, s.appendBody), nil }

func (s *Scalable) appendBody(dst []byte) []byte {
	dst = appendNumbers(dst, math.Float64bits(s.fpRate), s.capacity, uint64(len(s.stages)))
	for _, stage := range s.stages {
		dst = stage.appendBody(dst)
	}
	return dst
}

func decodeScalable(d *decoder) *Scalable {
	s := &Scalable{fpRate: math.Float64frombits(d.count("rate"))}
	d.require(checkRate(s.fpRate) == nil, "rate is out of range")
	s.capacity = d.number("capacity", minStageKeys, math.MaxUint64)
	for range d.number("stage count", 1, maxStages) {
		s.stages = append(s.stages, decodeBloom(d))
	}
	if d.err == nil {
		// The next stage is sized from the rate and the capacity. Unless they fit
		// the stage that is here, a few bytes could make Add allocate gigabytes.
		m, _, ok := bloomSize(s.capacity, s.stageRate(len(s.stages)-1))
		d.require(ok && m/2 <= s.newest().bits.size(), "the last stage is too small for its rate and capacity")
	}
	return s
}
