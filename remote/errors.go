package remote

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"time"
)

var (
	// ErrFetch is part of every failure of [File.ReadAt] to get bytes from the
	// server. Unlike damage, it says nothing about the coffer.
	ErrFetch = errors.New("cannot fetch")

	// ErrChanged reports that the file on the server is no longer the one that a
	// read or a publication started from. Starting again will work.
	ErrChanged = errors.New("the file was replaced on the server")

	// ErrNoRanges reports a server that sends only whole files.
	ErrNoRanges = errors.New("the server does not serve byte ranges")
)

// A refusal is a server's answer without content.
type refusal struct {
	status     int
	code       string // S3's name for the error
	detail     string
	retryAfter time.Duration
}

func (r *refusal) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("the server answered %d %s: %s", r.status, http.StatusText(r.status), r.detail), ": ")
}

func (r *refusal) Unwrap() error {
	switch r.status {
	case http.StatusNotFound, http.StatusGone:
		return fs.ErrNotExist
	case http.StatusUnauthorized, http.StatusForbidden:
		return fs.ErrPermission
	}
	return nil
}

func hasCode(err error, code string) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && r.code == code
}

func hasStatus(err error, status int) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && r.status == status
}
