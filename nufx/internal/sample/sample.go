// Package sample makes repeatable data for the tests of the NuFX packages.
package sample

import (
	"bytes"
	"math/rand/v2"
	"strings"
)

// Text returns size bytes that compress about as well as prose.
func Text(seed uint64, size int) []byte {
	words := strings.Fields("the a disk of record thread fork and to in archive name is with block shrink apple volume\r file, type. 1989 GS/OS")
	rng := rand.New(rand.NewPCG(seed, 1))
	var text []byte
	for len(text) < size {
		text = append(append(text, words[rng.IntN(len(words))]...), " s e "[rng.IntN(5)])
	}
	return text[:size]
}

// Noise returns size bytes that do not compress.
func Noise(seed uint64, size int) []byte {
	noise := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(noise)
	return noise
}

// Mixed returns size bytes of text, noise and runs, the codecs' escape bytes among them.
func Mixed(seed uint64, size int) []byte {
	rng := rand.New(rand.NewPCG(seed, 2))
	var data []byte
	for len(data) < size {
		switch rng.IntN(8) {
		case 0:
			data = append(data, Noise(rng.Uint64(), rng.IntN(6000))...)
		case 1, 2, 3:
			data = append(data, bytes.Repeat([]byte{"\x00\xDB\x90x"[rng.IntN(4)]}, rng.IntN(1<<rng.IntN(11)))...)
		default:
			data = append(data, Text(rng.Uint64(), rng.IntN(9000))...)
		}
	}
	return data[:size]
}
