// Package mount shows a coffer to the host as a file system, through FUSE.
//
// Requests are served one at a time, but for reading committed content, which
// is where the time goes. Changes gather in one write transaction that is
// committed within a second. What has no place in the coffer, such as a file
// that was unlinked while open, is kept outside it, so every commit is a tree
// that needs no cleaning after a crash.
package mount

// Options say what to mount, and how.
type Options struct {
	// Path is the directory of the coffer to show; empty for its root.
	Path string

	// Snapshot, a number or a name, shows Path as it was then, read-only.
	Snapshot string

	// ReadOnly refuses all changes. A DB that only reads implies it.
	ReadOnly bool

	// HostFile is the coffer's file, if it has one on this host. Its disk is the
	// mount's free space.
	HostFile string

	// Ready, if set, is called once the mount can be used.
	Ready func()

	// Warn, if set, is told the causes that programs see only as an error number.
	// It must not use the mount.
	Warn func(error)
}
