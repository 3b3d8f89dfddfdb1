// Crash puts keys in a store and exits without closing it, which leaves the
// directory as a killed process would. docs/guide.md uses it to show the log.
//
//	crash DIR KEY VALUE [KEY VALUE]...
package main

import (
	"log"
	"os"

	"github.com/winnowdb/winnow"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 4 || len(os.Args)%2 != 0 {
		log.Fatal("usage: crash DIR KEY VALUE [KEY VALUE]...")
	}
	db, err := winnow.Open(os.Args[1], nil)
	for pairs := os.Args[2:]; err == nil && len(pairs) > 0; pairs = pairs[2:] {
		err = db.Put([]byte(pairs[0]), []byte(pairs[1]))
	}
	if err != nil {
		log.Fatal(err)
	}
}
