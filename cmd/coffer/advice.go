package main

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/nufx"
)

// The ways out of damage.
const (
	adviceSalvage = "'coffer salvage FILE NEW' copies all that is readable"
	adviceCompact = "nothing is lost, and 'coffer compact FILE' mends it"
	adviceRestore = "too little of it is left to salvage; restore it from a backup"
	adviceUnpack  = "'coffer unpack' writes the rest"
)

// wayOut says what to do about an error that does not say so itself.
func wayOut(cmd *cobra.Command, err error) string {
	switch {
	case errors.Is(err, coffer.ErrOutcomeUnknown):
		return ""
	case storage.IsFull(err):
		return "what could not be written is undone; make room on the disk, or in a coffer with 'coffer snapshot delete'"
	case errors.Is(err, coffer.ErrTimeout):
		return "try again later, or wait longer with --timeout"
	case fault.Advice(err) != "":
		return ""
	case errors.Is(err, coffer.ErrDamaged) && cmd.Name() == "check":
		return adviceSalvage
	case errors.Is(err, coffer.ErrDamaged):
		return "'coffer check FILE' lists what is affected, and " + adviceSalvage
	case errors.Is(err, nufx.ErrDamaged):
		return "'coffer check FILE' lists what is affected, and " + adviceUnpack
	case errors.Is(err, coffer.ErrNotEmpty):
		return "'coffer rm -r' removes a directory with all that is in it"
	case errors.Is(err, coffer.ErrNotCoffer) && cmd.GroupID == groupUpkeep:
		return "check the path; if it was a coffer, both its headers are lost, so restore it from a backup"
	case errors.Is(err, coffer.ErrNotCoffer):
		return "check the path; a new coffer needs a name that is free and ends in .cff"
	case errors.Is(err, fs.ErrNotExist):
		return "check the path; 'coffer ls' lists a directory"
	case errors.Is(err, fs.ErrPermission):
		return "check who may use it, and the directory that it is in"
	case errors.Is(err, fs.ErrExist):
		return "remove it first, or choose another name"
	case errors.Is(err, namespace.ErrIncomplete):
		return "" // each file has had its own message
	case errors.Is(err, fault.ErrIsDir), errors.Is(err, syscall.EISDIR):
		return "name a file; 'coffer ls' lists those in a directory"
	case errors.Is(err, fault.ErrNotDir), errors.Is(err, syscall.ENOTDIR):
		return "name a directory, or move that file away first"
	}
	return fmt.Sprintf("'%s --help' says what it takes", cmd.CommandPath())
}
