package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
)

// ShrinkIt's run-length stage writes a run as escape, value, count-1.
const (
	rleEscape = 0xDB
	minRun    = 4
	maxRun    = 256
)

var errBadRuns = errors.New("runs do not add up to a 4096-byte chunk")

// packRuns appends the run-length form of src to dst.
func packRuns(dst, src []byte) []byte {
	for {
		plain := nextRun(src)
		dst = append(dst, src[:plain]...)
		if src = src[plain:]; len(src) == 0 {
			return dst
		}
		n, limit := 1, min(len(src), maxRun)
		for n < limit && src[n] == src[0] {
			n++
		}
		dst = append(dst, rleEscape, src[0], byte(n-1))
		src = src[n:]
	}
}

// nextRun returns the offset of the first escape byte or run in p, or len(p).
func nextRun(p []byte) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	load := binary.LittleEndian.Uint64
	i := 0
	for ; i+8+minRun-1 <= len(p); i += 8 {
		// Eight offsets at once: a zero byte in either word marks a hit.
		q := p[i : i+8+minRun-1]
		word := load(q)
		run := (word ^ load(q[1:])) | (word ^ load(q[2:])) | (word ^ load(q[3:]))
		escape := word ^ rleEscape*ones
		if hits := ((run-ones)&^run | (escape-ones)&^escape) & highs; hits != 0 {
			return i + bits.TrailingZeros64(hits)/8
		}
	}
	for ; i < len(p); i++ {
		if b := p[i]; b == rleEscape || i+minRun <= len(p) && b == p[i+1] && b == p[i+2] && b == p[i+3] {
			break
		}
	}
	return i
}

// expandRuns fills dst exactly from src.
func expandRuns(dst, src []byte, escape byte) error {
	for {
		plain := bytes.IndexByte(src, escape)
		if plain < 0 {
			if len(src) != len(dst) {
				return errBadRuns
			}
			copy(dst, src)
			return nil
		}
		if plain+3 > len(src) {
			return errBadRuns
		}
		value, end := src[plain+1], plain+int(src[plain+2])+1
		if end > len(dst) {
			return errBadRuns
		}
		copy(dst, src[:plain])
		if run := dst[plain:end]; value == 0 {
			clear(run)
		} else {
			for i := range run {
				run[i] = value
			}
		}
		dst, src = dst[end:], src[plain+3:]
	}
}
