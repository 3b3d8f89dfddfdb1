package kv

import (
	"errors"
	"fmt"
)

var (
	// ErrCorrupt matches every [CorruptionError].
	ErrCorrupt = errors.New("winnow: corrupt")
	// ErrNewerFormat reports a sound file in a format that this release cannot read.
	ErrNewerFormat = errors.New("winnow: newer format")
)

// CorruptionError reports a file that is damaged or missing.
type CorruptionError struct {
	File   string
	Offset int64 // where the damaged block or record starts
	Reason string
}

// Error says what is wrong, where, and what to do.
func (e *CorruptionError) Error() string {
	return fmt.Sprintf("%v: %s at offset %d: %s; `winnow repair` saves what is readable",
		ErrCorrupt, e.File, e.Offset, e.Reason)
}

// Unwrap returns [ErrCorrupt].
func (e *CorruptionError) Unwrap() error { return ErrCorrupt }
