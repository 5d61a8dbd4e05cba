package main

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

func init() { register(groupKeys, newPutCommand) }

func newPutCommand(a *app) *cobra.Command {
	var hashed, ifAbsent bool
	cmd := &cobra.Command{
		Use:   "put PATH KEY [VALUE]",
		Short: "Store a value under a key of an object",
		Long:  "Store VALUE under KEY in the object at PATH, which is made if it is missing.\nWithout VALUE, or with -, standard input is the value, of any size.",
		Example: `  coffer put app.cff/phones home 555-0100
  coffer put app.cff/pictures logo < logo.png`,
		Args: checkArgs,
		RunE: a.runs(func(args []string) error {
			var options *coffer.ObjectOptions
			if hashed {
				options = &coffer.ObjectOptions{Hashed: true}
			}
			start, value, err := readAhead(a.valueSource(args[2:]))
			if err != nil {
				return err
			}
			return a.update(args[0], options, func(o *coffer.Object) error {
				key := []byte(args[1])
				if ifAbsent {
					if exists, err := o.Has(key); err != nil || exists {
						return cmp.Or(err, fault.Errorf("%s has the key %q already; without --if-absent it is replaced", args[0], key))
					}
				}
				if len(start) < readAheadSize {
					return o.Put(key, start)
				}
				f, err := o.CreateValue(key)
				if err == nil {
					_, err = io.Copy(f, value)
				}
				return err
			})
		}),
	}
	cmd.Flags().BoolVar(&hashed, "hashed", false, "hash the object's keys, if it has none yet, rather than sort them")
	cmd.Flags().BoolVar(&ifAbsent, "if-absent", false, "fail if the key exists")
	return cmd
}

// valueSource returns the optional VALUE argument, or standard input.
func (a *app) valueSource(args []string) io.Reader {
	if len(args) == 0 || args[0] == "-" {
		return a.stdin
	}
	return bytes.NewReader([]byte(args[0]))
}

// keyError names the key that an object lacks.
func keyError(key string, err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, fs.ErrNotExist) {
		named.Err = fault.Errorf("%w: %q; 'coffer keys' lists those there are", named.Err, key)
	}
	return err
}
