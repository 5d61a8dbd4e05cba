// Package fault makes the errors that people read. Each has a class for
// [errors.Is], may give advice, and is put under the path that it concerns:
//
//	fault.At("move", path, fault.New(fs.ErrExist, "%s exists; remove it first", name))
//
// What follows the first "; " of a format is the advice. A semicolon in an
// argument, such as a file's name, is only text.
//
// The path is held by an [io/fs.PathError] around the rest, because that is the
// type which the public packages promise.
package fault

import (
	"errors"
	"fmt"
	"strings"
)

type fault struct {
	message string // ends with the advice
	advice  string
	class   error // matched, but no part of the message
	cause   error // what the message was made from, if there is no class
	refusal bool
}

var errRefusal = errors.New("refusal")

func (f *fault) Error() string        { return f.message }
func (f *fault) Is(target error) bool { return f.refusal && target == errRefusal }

func (f *fault) Unwrap() error {
	if f.class != nil {
		return f.class
	}
	return f.cause
}

// New returns an error that matches class without repeating its words.
func New(class error, format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	return &fault{message: message, advice: adviceIn(message, format, args), class: class}
}

// Errorf is [fmt.Errorf] for a format that gives advice.
func Errorf(format string, args ...any) error {
	cause := fmt.Errorf(format, args...)
	return &fault{message: cause.Error(), advice: adviceIn(cause.Error(), format, args), cause: cause}
}

// Refuse is [New] for an error that is found before anything is changed, so that
// a transaction can go on after it.
func Refuse(class error, format string, args ...any) error {
	return Refusal(New(class, format, args...))
}

// Refusal marks err as found before anything was changed.
func Refusal(err error) error {
	return &fault{message: err.Error(), cause: err, refusal: true}
}

// IsRefusal reports whether err holds an error from [Refuse] or [Refusal].
func IsRefusal(err error) bool { return errors.Is(err, errRefusal) }

// adviceIn returns what follows the format's own semicolon in message. It finds
// the place by formatting again with another character there.
func adviceIn(message, format string, args []any) string {
	problem, advice, ok := strings.Cut(format, "; ")
	if !ok {
		return ""
	}
	marked := fmt.Errorf(problem+": "+advice, args...).Error()
	for i := range min(len(message), len(marked)) {
		if message[i] != marked[i] {
			return strings.TrimPrefix(message[i:], "; ")
		}
	}
	return ""
}

// Advice returns the way out that err's message gives, or "". Of errors that are
// joined one a line, only the last counts.
func Advice(err error) string {
	switch err := err.(type) { //nolint:errorlint // this walks the chain itself
	case *fault:
		if err.advice != "" {
			return err.advice
		}
		return Advice(err.cause)
	case interface{ Unwrap() error }:
		return Advice(err.Unwrap())
	case joined:
		parts := err.Unwrap()
		if strings.Contains(err.Error(), "\n") {
			return Advice(parts[len(parts)-1])
		}
		for _, part := range parts {
			if advice := Advice(part); advice != "" {
				return advice
			}
		}
	}
	return ""
}

type joined interface {
	error
	Unwrap() []error
}
