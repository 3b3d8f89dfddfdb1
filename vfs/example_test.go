package vfs_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/winnowdb/winnow/vfs"
)

// Syncing a file saves its bytes. Its name needs a sync of the directory.
func ExampleMem_Crash() {
	mem := vfs.NewMem()
	f, err := mem.Create("notes")
	if err != nil {
		log.Fatal(err)
	}
	_, err = f.Write([]byte("hello"))
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(mem.Crash(0).List("."))

	if err := mem.SyncDir("."); err != nil {
		log.Fatal(err)
	}
	fmt.Println(mem.Crash(0).List("."))
	// Output:
	// [] <nil>
	// [notes] <nil>
}

func ExampleMem_SetHook() {
	mem := vfs.NewMem()
	mem.SetHook(func(c vfs.Call) vfs.Fault {
		if c.Op == vfs.OpMkdir {
			return vfs.Fault{Err: vfs.ErrDiskFull}
		}
		return vfs.Fault{}
	})
	err := mem.Mkdir("store")
	fmt.Println(err, vfs.IsDiskFull(err))
	// Output: mkdir store: no space left on device true
}
