//go:build !linux

package githistory

import "io"

func widen(io.Reader) {}
