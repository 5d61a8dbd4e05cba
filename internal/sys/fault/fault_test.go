package fault

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"testing"
)

func TestAdvice(t *testing.T) {
	advised := New(fs.ErrExist, "%s exists; remove %[1]s first", "a; b")
	plain := New(fs.ErrExist, "%s exists", "a; b")
	for _, c := range []struct {
		err  error
		want string
	}{
		{nil, ""},
		{advised, "remove a; b first"},
		{plain, ""},
		{At("open", "c; d", plain), ""},
		{At("open", "c", Refusal(advised)), "remove a; b first"},
		{Errorf("%w; try %d times", fs.ErrClosed, 2), "try 2 times"},
		{fmt.Errorf("%w, and %w", advised, plain), "remove a; b first"},
		{errors.Join(plain, advised), "remove a; b first"},
		{errors.Join(advised, plain), ""},
		{New(advised, "the class is not shown"), ""},
	} {
		if got := Advice(c.err); got != c.want {
			t.Errorf("the advice of %q is %q, want %q", c.err, got, c.want)
		}
	}
}

func TestClassAndRefusal(t *testing.T) {
	refusal := Errorf("first: %w; again", At("open", "a", Refuse(fs.ErrExist, "taken")))
	if !IsRefusal(refusal) || !errors.Is(refusal, fs.ErrExist) || refusal.Error() != "first: open a: taken; again" {
		t.Errorf("%q lost its class, its words or its mark", refusal)
	}
	if IsRefusal(New(fs.ErrExist, "taken")) || IsRefusal(nil) {
		t.Error("only Refuse makes a refusal")
	}
}

func TestPaths(t *testing.T) {
	inner := At("read", "a", fs.ErrClosed)
	for want, err := range map[string]error{
		"copy b: file already closed":         At("copy", "b", inner),
		"copy c: file already closed":         At("copy", "c", &os.LinkError{Err: fs.ErrClosed}),
		"copy a: file already closed":         About("copy", "a", inner),
		"copy b: read a: file already closed": About("copy", "b", inner),
		"read x.cff/a: file already closed":   Within("x.cff", Within("x.cff", inner)),
		"read x.cff: file already closed":     Within("x.cff", At("read", ".", inner)),
	} {
		if _, ok := err.(*fs.PathError); !ok || err.Error() != want { //nolint:errorlint // the outermost type is the promise
			t.Errorf("got %T %q, want %q", err, err, want)
		}
	}
	if At("read", "a", nil) != nil {
		t.Error("At makes an error of nil")
	}
}
