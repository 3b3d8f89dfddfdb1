package main

import (
	"io/fs"
	"syscall"
)

func allocatedBytes(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Blocks * 512 }

// drainWrites keeps one process's dirty pages out of the next one's fsyncs.
func drainWrites() { syscall.Sync() }
