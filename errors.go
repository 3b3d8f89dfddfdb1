package winnow

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/winnowdb/winnow/kv"
	"github.com/winnowdb/winnow/vfs"
)

// Errors to test for with [errors.Is].
var (
	// ErrNotFound is a key that is absent, deleted or expired.
	ErrNotFound = errors.New("winnow: not found")
	// ErrClosed is the use of a store, snapshot, iterator or transaction after its end.
	ErrClosed = errors.New("winnow: closed")
	// ErrCorrupt is a damaged or missing file. A [kv.CorruptionError] says which, and where.
	ErrCorrupt = kv.ErrCorrupt
	// ErrNewerFormat is a store that only a later release can read.
	ErrNewerFormat = kv.ErrNewerFormat
	// ErrLocked is a store that is already open, in this process or another.
	ErrLocked = vfs.ErrLocked
	// ErrReadOnly is a write to a store opened with [Options.ReadOnly].
	ErrReadOnly = errors.New("winnow: the store is read-only")
	// ErrConflict is a transaction that read what another write has since changed.
	// It wrote nothing, and can be run again.
	ErrConflict = errors.New("winnow: transaction conflict")
	// ErrTooLarge is a key over 64 KiB, a value over 256 MiB or a batch over 1 GiB.
	ErrTooLarge = errors.New("winnow: too large")
)

// wrap says what Winnow was doing when an error came from below.
func wrap(doing string, err error) error {
	if err == nil || strings.HasPrefix(err.Error(), "winnow: ") {
		return err
	}
	return fmt.Errorf("winnow: %s: %w", doing, err)
}

func tooLarge(what string, size, limit int) error {
	return fmt.Errorf("%w: a %s of %d bytes is over the limit of %d", ErrTooLarge, what, size, limit)
}

func badTTL(ttl time.Duration) error {
	return fmt.Errorf("winnow: a TTL must be positive, not %v", ttl)
}

// outOfResources reports a failure that says nothing against the disk, and may pass.
func outOfResources(err error) bool {
	return vfs.IsDiskFull(err) || errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// fail stops all writes for good, and returns why. After a failed write to the
// log or the manifest, no one knows what the disk holds until it is read again.
func (db *DB) fail(doing string, cause error) error {
	err := fmt.Errorf("winnow: %s: %w; the store takes no more writes until it is reopened", doing, cause)
	if db.failure.CompareAndSwap(nil, &err) {
		db.opts.Logger.Error("writes stopped", "err", err)
		db.mu.Lock()
		db.mu.changed.Broadcast()
		db.mu.Unlock()
	}
	return err
}

func (db *DB) failed() error {
	if err := db.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// writable returns why the store cannot be changed, or nil.
func (db *DB) writable() error {
	switch {
	case db.closed.Load():
		return ErrClosed
	case db.opts.ReadOnly:
		return ErrReadOnly
	}
	return db.failed()
}
