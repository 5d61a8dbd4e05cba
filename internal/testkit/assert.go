package testkit

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
)

// T is the part of a test that an assertion needs. A property test of rapid has it too.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Must ends the test if any of errs is an error.
func Must(t T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatalf("%v", err)
	}
}

// Check panics on an error. It is Must for code that has no test at hand.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}

// Got returns a call's value, and panics on its error.
func Got[V any](value V, err error) V {
	Check(err)
	return value
}

// ErrOf returns a call's error, and drops its value.
func ErrOf[V any](_ V, err error) error { return err }

// ErrOf2 is ErrOf for a call that returns two values.
func ErrOf2[V, W any](_ V, _ W, err error) error { return err }

// WantErr ends the test unless err is, or wraps, want.
func WantErr(t T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// WantErrText ends the test unless err is an error whose message contains text.
// If want is not nil, err must also be, or wrap, want.
func WantErrText(t T, err, want error, text string) {
	t.Helper()
	if err == nil || want != nil && !errors.Is(err, want) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want %v with %q", err, want, text)
	}
}

// Equal ends the test unless got and want are deeply equal.
func Equal[V any](t T, got, want V) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %.1500s\nwant %.1500s", fmt.Sprintf("%#v", got), fmt.Sprintf("%#v", want))
	}
}
