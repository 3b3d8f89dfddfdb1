package vfs

// node is a file or a directory of a [Mem]: an inode, which has names but is
// not one.
type node struct {
	links   int           // names that lead here
	handles [purposes]int // open handles, by what they are for

	// A file only grows, so its bytes never change and copies of a Mem share them.
	data    []byte
	synced  int    // data[:synced] is durable, except for dropped
	dropped []span // bytes that a failed Sync gave up on

	// A directory's entries are its durable ones with the pending changes applied.
	entries map[string]*node // nil in a file
	durable map[string]*node
	pending []change
}

type span struct{ start, end int }

// change is one atomic edit of a directory. With no from it makes a name, with
// no to it removes one, and with both it renames.
type change struct {
	from, to string
	node     *node
}

func newDir() *node {
	return &node{entries: map[string]*node{}, durable: map[string]*node{}}
}

func (n *node) isDir() bool  { return n.entries != nil }
func (n *node) isOpen() bool { return n.handles != [purposes]int{} }

func (n *node) record(c change) {
	c.apply(n.entries)
	n.pending = append(n.pending, c)
}

// apply edits entries. After a crash they may lack earlier changes, so a name
// may still lead to an older file, which only a rename is entitled to replace.
func (c change) apply(entries map[string]*node) {
	if entries[c.from] == c.node {
		delete(entries, c.from)
	}
	if c.to != "" && (c.from != "" || entries[c.to] == nil) {
		entries[c.to] = c.node
	}
}
