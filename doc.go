// Package coffer keeps files, keys and their history in one crash-safe file.
//
// A [DB] is an open coffer. All access is within a transaction, a [Tx]: any
// number may read at once, in any number of processes, while one writes. A
// commit that returned is on disk, and no byte is returned unchecked.
//
// A coffer is a tree of objects. Every [Object] has independent facets, and an
// unused one costs nothing:
//
//   - a directory of further objects ([Object.Child], [Object.Children]);
//   - a file ([Object.File]), with a mode, an owner, a time and attributes;
//   - a repository from keys to bytes ([Object.Put], [Object.Cursor]);
//   - a dictionary from keys to 64-bit items ([Object.InsertItem], [Object.AddMember]);
//   - a stack ([Object.Push]);
//   - the history of its text, line by line ([Object.History]).
//
// A [Snapshot] keeps the whole tree as it was, and shares all that is unchanged.
// [Diff], [Tx.Log] and [Tx.Grep] ask about that history. [Tx.RevertSnapshot] undoes
// one snapshot, [Tx.Merge] joins two copies, and [DB.Purge] removes a path from every state.
//
// A coffer is plain unless it is given an [Encryption].
//
// Objects, files and cursors belong to their transaction and fail once it has
// ended. Keys and values that were read stay valid for good, but must not be
// changed. A transaction is safe for concurrent use, though each File and Cursor
// has one position. Calls to a write transaction take turns.
//
// Errors about an object are an [*io/fs.PathError] that names it. Test them with
// [errors.Is] against those of io/fs and of this package.
package coffer
