package testkit

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
)

// Noise returns size bytes that do not compress. A seed always gives the same bytes,
// and the frozen files of past releases depend on that.
func Noise(seed uint64, size int) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	data := make([]byte, size)
	Got(rand.NewChaCha8(key).Read(data))
	return data
}

// Long reports whether $COFFER_LONG asks for the long form of each campaign.
func Long() bool { return os.Getenv("COFFER_LONG") != "" }

// Rounds returns the length of a seeded campaign: quick, or long if Long.
func Rounds(quick, long int) int {
	if Long() {
		return long
	}
	return quick
}
