//go:build !linux

package bench

import "errors"

const canRunCold = false

type coldFiles []struct{}

func openCold(string) (coldFiles, error) { return nil, errors.ErrUnsupported }
func (coldFiles) drop() error            { return nil }
func (coldFiles) close() error           { return nil }
func deviceBytes() (int64, error)        { return 0, errors.ErrUnsupported }
