//go:build !linux

package main

import "io/fs"

// Only the filter race runs here; the others stop when they find no /proc.

func allocatedBytes(info fs.FileInfo) int64 { return info.Size() }

func drainWrites() {}
