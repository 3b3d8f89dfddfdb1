package bench

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const canRunCold = true

// coldFiles are the files of an idle store, held open to be dropped from the
// page cache. Other files' pages are left alone, and no privilege is needed.
type coldFiles []*os.File

func openCold(dir string) (files coldFiles, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		f, err := os.Open(filepath.Join(dir, e.Name()))
		if err == nil {
			files = append(files, f)
			err = f.Sync() // the kernel drops only clean pages
		}
		if err != nil {
			return nil, errors.Join(err, files.close())
		}
	}
	return files, nil
}

func (c coldFiles) drop() error {
	for _, f := range c {
		if err := unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED); err != nil {
			return fmt.Errorf("dropping %s from the page cache: %w", f.Name(), err)
		}
	}
	return nil
}

func (c coldFiles) close() (err error) {
	for _, f := range c {
		err = errors.Join(err, f.Close())
	}
	return err
}

// deviceBytes returns how much this process has had fetched from storage.
func deviceBytes() (int64, error) {
	const path = "/proc/self/io"
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(text)) {
		if number, ok := strings.CutPrefix(line, "read_bytes:"); ok {
			return strconv.ParseInt(strings.TrimSpace(number), 10, 64)
		}
	}
	return 0, errors.New(path + " has no read_bytes")
}
