// Package weave keeps every version of a text file, and shows the file under
// any set of its changes.
//
// A [Weave] holds every line that was ever added, in one fixed order. A change
// inserts some lines and deletes others; changes are numbered from 1. A [View]
// shows the lines that a [Set] of changes inserted and did not delete. So "the
// file without change 17" is a view like any other, and the union of two sets
// is their merge. A view always has a text; [View.Conflicts] says where a
// person should look at it.
//
// A weave lives in a [Stream] and refers to nothing outside it. Messages,
// authors and the names of views are for the caller to keep. The streams are
// [File], [Memory], and the SQL table of package sqlstream. Several processes
// may add to one stream at once, and readers take no lock.
//
// Opening a weave checks all of it and holds its lines in memory.
package weave
