package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A request is an HTTP request with its read transaction.
type request struct {
	*server
	ctx   context.Context
	tx    *coffer.Tx
	path  string
	query url.Values
}

// A requestError is a mistake in a request's parameters.
type requestError struct{ error }

func badRequest(format string, args ...any) error { return requestError{fmt.Errorf(format, args...)} }

// run calls fn in a read transaction. Only fn's own error counts, because it may
// have put a failed entry of a listing into its answer.
func (s *server) run(r *http.Request, fn func(*request) error) error {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return requestError{err}
	}
	tx, err := s.db.Begin(false)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // a reader has nothing to undo
	return fn(&request{s, r.Context(), tx, strings.Trim(r.PathValue("path"), "/"), query})
}

// api makes a handler that answers in JSON. The transaction ends before the answer is sent.
func (s *server) api(answer func(*request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var result any
		err := s.run(r, func(q *request) (err error) {
			result, err = answer(q)
			return err
		})
		if err != nil {
			s.fail(w, r, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(result) // fails only if the browser has gone
	}
}

// fail answers with an error, as plain text.
func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	message, status := err.Error(), http.StatusInternalServerError
	switch _, mistaken := errors.AsType[requestError](err); {
	case errors.Is(err, coffer.ErrDamaged):
		message += "; 'coffer check' lists what is affected"
	case mistaken || errors.Is(err, fs.ErrInvalid) || errors.Is(err, coffer.ErrTooLarge) || errors.Is(err, coffer.ErrUnknownOrder):
		status = http.StatusBadRequest
	case errors.Is(err, fs.ErrNotExist):
		status = http.StatusNotFound
	}
	if status == http.StatusInternalServerError {
		s.warn(r, err)
	}
	w.Header().Del("Content-Disposition")
	http.Error(w, message, status)
}

func (s *server) warn(r *http.Request, err error) {
	if s.Warn != nil && r.Context().Err() == nil {
		s.Warn(err)
	}
}

// state returns the snapshot that a parameter names, or else the current state.
func (q *request) state(parameter string) (*coffer.Tx, error) {
	if ref := q.query.Get(parameter); ref != "" {
		return q.tx.At(ref)
	}
	return q.tx, nil
}

// node returns what is at the request's path in the state that a parameter
// names. It does not follow a symbolic link at the end.
func (q *request) node(parameter string) (*vfs.ObjectNode, error) {
	return q.find(parameter, (*coffer.Tx).ObjectNoFollow)
}

// target is node for the parameter "at", but follows links.
func (q *request) target() (*vfs.ObjectNode, error) { return q.find("at", (*coffer.Tx).Object) }

func (q *request) find(parameter string, lookUp func(*coffer.Tx, string) (*coffer.Object, error)) (*vfs.ObjectNode, error) {
	tx, err := q.state(parameter)
	if err != nil {
		return nil, err
	}
	o, err := lookUp(tx, q.path)
	if err != nil {
		return nil, err
	}
	return vfs.FromObject("", o)
}

// number returns a parameter that counts from 0, which is also its default.
func (q *request) number(parameter string) (int, error) {
	text := q.query.Get(parameter)
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil && text != "" {
		return 0, badRequest("%s must be a whole number, not %q", parameter, text)
	}
	return int(n), nil
}

// escape percent-encodes all but letters, digits and "-._~/". Names, keys and
// values travel to the page in this form, since JSON cannot hold every byte.
func escape[T string | []byte](text T) string {
	return strings.ReplaceAll(strings.ReplaceAll(url.QueryEscape(string(text)), "+", "%20"), "%2F", "/")
}
